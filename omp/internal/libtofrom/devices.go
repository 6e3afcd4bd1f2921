package main

// The routines of OpenMP 6.0 that describe a device, and what the newer directives ask about one.

// #include "bridge.h"
import "C"

import (
	"sync"

	"github.com/tofrom-dev/tofrom/omp/internal/offload"
)

// invalidDevice is omp_invalid_device in omp.h.
const invalidDevice = -4

// uids returns the identifier of each device and then that of the host. The strings are never freed, so C may keep
// them.
var uids = sync.OnceValue(func() (all []*C.char) {
	names, err := process.DeviceUIDs()
	must("omp_get_uid_from_device", err)
	for _, name := range names {
		all = append(all, C.CString(name))
	}
	return all
})

//export __tofrom_omp_get_uid_from_device
func __tofrom_omp_get_uid_from_device(number C.int) *C.char {
	all := uids()
	switch {
	case number == -1:
		return all[len(all)-1]
	case number < 0 || int(number) >= len(all):
		return nil
	}
	return all[number]
}

//export __tofrom_omp_get_device_from_uid
func __tofrom_omp_get_device_from_uid(uid *C.char) C.int {
	for number, known := range uids() {
		if C.GoString(known) == C.GoString(uid) {
			return C.int(number)
		}
	}
	return invalidDevice
}

func routineDevice(routine string, number C.int) *offload.Device {
	d, err := process.RoutineDevice(int(number))
	must(routine, err)
	return d
}

//export __tofrom_omp_get_max_progress_width
func __tofrom_omp_get_max_progress_width(number C.int) C.int {
	if d := routineDevice("omp_get_max_progress_width", number); d != nil {
		return C.int(d.Info().MaxWorkGroup) // no thread of a team is sure to advance while another spins
	}
	return 1
}

//export __tofrom_omp_get_device_num_teams
func __tofrom_omp_get_device_num_teams(number C.int) C.int {
	if d := routineDevice("omp_get_device_num_teams", number); d != nil {
		return C.int(d.Teams.Load())
	}
	return C.get_host_limit(0)
}

//export __tofrom_omp_set_device_num_teams
func __tofrom_omp_set_device_num_teams(teams, number C.int) {
	if d := routineDevice("omp_set_device_num_teams", number); d != nil {
		d.Teams.Store(max(int64(teams), 0))
	} else {
		C.set_host_limit(0, teams)
	}
}

//export __tofrom_omp_get_device_teams_thread_limit
func __tofrom_omp_get_device_teams_thread_limit(number C.int) C.int {
	if d := routineDevice("omp_get_device_teams_thread_limit", number); d != nil {
		return C.int(d.ThreadLimit.Load())
	}
	return C.get_host_limit(1)
}

//export __tofrom_omp_set_device_teams_thread_limit
func __tofrom_omp_set_device_teams_thread_limit(threads, number C.int) {
	if d := routineDevice("omp_set_device_teams_thread_limit", number); d != nil {
		d.ThreadLimit.Store(max(int64(threads), 0))
	} else {
		C.set_host_limit(1, threads)
	}
}

// __tofrom_device_has reports whether a device matches one property of a target_device selector, such as the trait
// "kind" with the property "gpu". The host's traits are known at compile time, so the caller passes the host's answer
// as onHost.
//
//export __tofrom_device_has
func __tofrom_device_has(number C.int, trait, property *C.char, onHost C.int) C.int {
	count := __tofrom_omp_get_num_devices()
	switch {
	case number == -1 || number == count || count == 0:
		return onHost
	case number < 0 || number > count:
		return 0
	}
	d := routineDevice("target_device", number)
	return truth(d.HasTrait(C.GoString(trait), C.GoString(property)))
}

// __tofrom_finish_stream waits for the work on the stream of an interop object.
//
//export __tofrom_finish_stream
func __tofrom_finish_stream(stream uintptr, where *C.char) {
	must(C.GoString(where), process.Wait(streamOf(stream)))
}
