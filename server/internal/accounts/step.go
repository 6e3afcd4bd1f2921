package accounts

import (
	"cmp"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// A step is everyone's use in one stretch of time. It never changes once it is made.
//
// Its accounts stay encoded. A history then takes as little memory as its file, gives the
// garbage collector nothing to scan, and is saved or handed over by copying bytes.
type step struct {
	since, until int64  // Unix seconds; until is the first second after the step
	accounts     []byte // a GetAccountsResponse that has only its accounts
}

func newStep(since, until int64, accounts []*pb.Account) step {
	// Only a name that is not UTF-8 could fail, and the configuration admits none.
	encoded, _ := proto.Marshal(&pb.GetAccountsResponse{Accounts: accounts})
	return step{since, until, encoded}
}

// decode returns the step's accounts. The bytes come from newStep, or have passed their checksum.
func (s step) decode() []*pb.Account {
	var response pb.GetAccountsResponse
	if proto.Unmarshal(s.accounts, &response) != nil {
		return nil
	}
	return response.GetAccounts()
}

// merge returns one step that holds the use of both.
func merge(a, b step) step {
	sum := totals{}
	for _, account := range slices.Concat(a.decode(), b.decode()) {
		sum.add(account)
	}
	return newStep(min(a.since, b.since), max(a.until, b.until), sum.sorted())
}

type accountKey struct {
	tenant string
	device uint32
}

// totals adds up accounts by tenant and device.
type totals map[accountKey]*pb.Account

// add adds account to its total. It may keep the pointer and change the account later, so the caller must not reuse it.
func (t totals) add(account *pb.Account) {
	key := accountKey{account.GetTenant(), account.GetDevice()}
	total := t[key]
	if total == nil {
		t[key] = account
		return
	}
	total.DeviceNanos += account.GetDeviceNanos()
	total.MemoryByteHours += account.GetMemoryByteHours()
	total.PeakMemory = max(total.GetPeakMemory(), account.GetPeakMemory())
	total.BytesToDevice += account.GetBytesToDevice()
	total.BytesFromDevice += account.GetBytesFromDevice()
	total.Sessions += account.GetSessions()
}

func (t totals) sorted() []*pb.Account {
	return slices.SortedFunc(maps.Values(t), func(a, b *pb.Account) int {
		return cmp.Or(cmp.Compare(a.GetTenant(), b.GetTenant()), cmp.Compare(a.GetDevice(), b.GetDevice()))
	})
}
