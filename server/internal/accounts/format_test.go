package accounts

import (
	"errors"
	"os"
	"reflect"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	pb "github.com/tofrom-dev/tofrom/proto/tofrom/v1"
)

// The samples must open in every later release. Never write them anew.
func TestVersion1Opens(t *testing.T) {
	want := &pb.GetAccountsResponse{SinceUnixSeconds: epoch, UntilUnixSeconds: epoch + day + 1, Accounts: []*pb.Account{
		{Tenant: "alice", Device: 1, DeviceNanos: 5e9, MemoryByteHours: 1.5, PeakMemory: 1 << 33, BytesToDevice: 7, BytesFromDevice: 9, Sessions: 2},
		{Tenant: "zoë", Sessions: 1},
	}}
	for file, format := range map[string]format{"testdata/accounts-v1": storeFormat, "testdata/handover-v1": handoverFormat} {
		data, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		found, err := format.decode(data)
		if err != nil || found.home != (home{id: 0x1235, slot: 2}) || !found.trimmed {
			t.Errorf("%s: got %+v, %v", file, found, err)
		}
		if got := found.report(period(0, 0), everyone, epoch); !proto.Equal(got, want) {
			t.Errorf("%s: got %v, want %v", file, got, want)
		}
	}
}

func TestEveryDamageIsNoticedAndInventsNoUse(t *testing.T) {
	original := contents{snapshot{steps: []step{oneSession(epoch, "alice"), oneSession(epoch+1, "bob")}}, home{7, 1}}
	data := storeFormat.encode(original)
	if got, err := storeFormat.decode(data); err != nil || !reflect.DeepEqual(got, original) {
		t.Fatalf("got %v, %v, want %v", got, err, original)
	}
	damaged := [][]byte{append(slices.Clone(data), 0), append(slices.Clone(data), make([]byte, 64)...)}
	for i := range data {
		damaged = append(damaged, data[:i])
		for bit := range 8 {
			flipped := slices.Clone(data)
			flipped[i] ^= 1 << bit
			damaged = append(damaged, flipped)
		}
	}
	for _, data := range damaged {
		got, err := storeFormat.decode(data)
		if !errors.Is(err, errDamaged) && !errors.Is(err, errLaterVersion) {
			t.Errorf("%q: got %v", data, err)
		}
		for _, s := range got.steps {
			if !slices.ContainsFunc(original.steps, func(o step) bool { return reflect.DeepEqual(o, s) }) {
				t.Errorf("%q gave the step %v", data, s)
			}
		}
	}
}
