package main

import (
	"context"

	"github.com/tofrom-dev/tofrom/client"
	"github.com/tofrom-dev/tofrom/internal/hostdriver"
)

// examineGPUs warns about each GPU of this machine that the private daemon does not list as a device. A daemon starts
// as long as any driver has a device, so a working CPU driver would otherwise hide the fault.
func (d *doctor) examineGPUs(ctx context.Context, address string) {
	conn, err := client.Dial(ctx, client.Mandatory(), client.WithServer(address))
	if err != nil {
		d.report(warning, "gpu", "the private daemon does not list its devices: %v", err)
		return
	}
	defer conn.Close()
	var vendors []string
	for _, device := range conn.Devices() {
		if info := device.Info(); info.Type == "gpu" {
			vendors = append(vendors, info.Vendor)
		}
	}
	for _, cause := range hostdriver.Explain(vendors) {
		d.report(warning, "gpu", "%s", cause)
	}
}
