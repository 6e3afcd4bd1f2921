package icd

import "C"

import (
	"os"
	"sync"
	"time"
	"unsafe"

	"github.com/tofrom-dev/tofrom/icd/internal/cl"
	"github.com/tofrom-dev/tofrom/icd/internal/remote"
	"github.com/tofrom-dev/tofrom/internal/engine/daemons"
)

// redialPause is how long a failure to connect is remembered. Programs ask for devices
// several times in a row, and a notebook may ask again once the server is back.
const redialPause = 5 * time.Second

// platform is the one platform, whose devices are those of all the program's daemons.
var platform = struct {
	handle handle // set by icdStart
	log    *remote.Log

	mu       sync.Mutex // guards the fields below
	conn     *remote.Connection
	devices  []*device
	failedAt time.Time
}{log: remote.NewLog(os.Stderr)}

// icdStart is the first call from the C library in the folder stub. It receives the dispatch table and the platform
// handle, which that library has already given to the loader.
//
//export icdStart
func icdStart(dispatch uintptr, platformHandle handle) {
	handles.dispatch, platform.handle = dispatch, platformHandle
}

// icdStop is called when the program exits.
//
//export icdStop
func icdStop() {
	exiting.Store(true)
	// A thread that is still connecting has nothing to close, and must not delay the exit.
	if platform.mu.TryLock() {
		conn := platform.conn
		platform.mu.Unlock()
		if conn != nil {
			// Close in a new goroutine, which runs on one of Go's own threads. Those threads block SIGPIPE, which a
			// last write to a broken connection would raise.
			var closing sync.WaitGroup
			closing.Go(conn.Close)
			closing.Wait()
		}
	}
}

// allDevices returns the platform's devices, and connects to the daemons first if necessary. If connecting fails, it
// logs the reason and returns nil.
func allDevices() []*device {
	platform.mu.Lock()
	defer platform.mu.Unlock()
	if platform.conn != nil || time.Since(platform.failedAt) < redialPause {
		return platform.devices
	}
	conn, err := remote.Connect(daemons.Settings{}, os.Stdout, platform.log)
	if err != nil {
		platform.log.Report(err)
		platform.failedAt = time.Now()
		return nil
	}
	platform.conn = conn
	for _, d := range conn.Devices {
		platform.devices = append(platform.devices, newDevice(conn, d))
	}
	return platform.devices
}

func devicesOfType(types uint64) (found []*device, _ status) {
	const known = cl.DeviceTypeDefault | cl.DeviceTypeCPU | cl.DeviceTypeGPU | cl.DeviceTypeAccelerator | cl.DeviceTypeCustom
	if types == 0 || types&^known != 0 && types != cl.DeviceTypeAll && types != ^uint64(0) {
		return nil, cl.InvalidDeviceType
	}
	for i, d := range allDevices() {
		if types&d.number(cl.DeviceType)&^cl.DeviceTypeDefault != 0 || i == 0 && types&cl.DeviceTypeDefault != 0 {
			found = append(found, d)
		}
	}
	if len(found) == 0 {
		return nil, cl.DeviceNotFound
	}
	return found, cl.Success
}

//export icdGetDeviceIDs
func icdGetDeviceIDs(of handle, types uint64, room uint32, list *handle, count *uint32) status {
	switch {
	case of != 0 && of != platform.handle:
		return cl.InvalidPlatform
	case list != nil && room == 0 || list == nil && count == nil:
		return cl.InvalidValue
	}
	found, s := devicesOfType(types)
	store(count, uint32(len(found)))
	if list != nil {
		copy(unsafe.Slice(list, room), handlesOf(found))
	}
	return s
}

func handlesOf(devices []*device) []handle {
	list := make([]handle, len(devices))
	for i, d := range devices {
		list[i] = d.handle
	}
	return list
}
