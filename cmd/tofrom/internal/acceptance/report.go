package acceptance

import "slices"

// ReportVersion changes when a key of the report changes its meaning.
const ReportVersion = 1

// Status is the outcome of a check or a timing.
type Status string

// The outcomes. A timing fails if its result is wrong, and never for being slow.
const (
	Passed  Status = "passed"
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// Device is what was found on one device.
type Device struct {
	Number        int      `json:"number"`
	Server        string   `json:"server"`
	Name          string   `json:"name"`
	Vendor        string   `json:"vendor"`
	Platform      string   `json:"platform"`
	Type          string   `json:"type"`
	OpenCLVersion string   `json:"opencl_version"`
	DriverVersion string   `json:"driver_version"`
	ComputeUnits  int      `json:"compute_units"`
	Memory        uint64   `json:"memory"`
	MaxAllocation uint64   `json:"max_allocation"`
	MemoryQuota   uint64   `json:"memory_quota"`
	LocalMemory   uint64   `json:"local_memory"`
	MaxWorkGroup  int      `json:"max_work_group"`
	SVM           bool     `json:"svm"`
	FP64          bool     `json:"fp64"`
	Extensions    []string `json:"extensions"`

	Checks  []Result `json:"checks"`
	Timings []Result `json:"timings"`
}

// Failed reports whether any check or timing has failed.
func (d *Device) Failed() bool {
	return slices.ContainsFunc(slices.Concat(d.Checks, d.Timings), func(r Result) bool { return r.Status == Failed })
}

// Result is the outcome of one check or timing.
type Result struct {
	Name    string  `json:"name"`
	Status  Status  `json:"status"`
	Detail  string  `json:"detail"` // what was done, what went wrong, or why it was skipped
	Seconds float64 `json:"seconds"`
	// For a wrong result.
	Expected string `json:"expected,omitempty"`
	Got      string `json:"got,omitempty"`
	// For a timing that has passed.
	*Timing
}

// Timing compares tofrom with the fastest of its references, which are hand-written kernels or native copies.
type Timing struct {
	Tofrom     Measurement   `json:"tofrom"`
	References []Measurement `json:"references"` // the fastest first
	// TimeRatio is tofrom's time over that of the fastest reference, and SpeedRatio its inverse. Both are nil without one.
	TimeRatio  *float64 `json:"time_ratio"`
	SpeedRatio *float64 `json:"speed_ratio"`
}

// Measurement is the median of some samples. The spread is half the distance between the quartiles, over the median.
type Measurement struct {
	Name         string  `json:"name"`
	Milliseconds float64 `json:"milliseconds"`
	Spread       float64 `json:"spread"`
	Samples      int     `json:"samples"`
	Rate         float64 `json:"rate"`
	Unit         string  `json:"unit"` // of the rate
}
