package offload

import "fmt"

// DeviceUIDs returns a name for each device and then one for the host. A name holds the daemon's address, the device's
// own name, and a count that tells equal devices apart.
func (r *Runtime) DeviceUIDs() ([]string, error) {
	c, err := r.connect()
	if err != nil {
		return nil, err
	}
	var uids []string
	seen := map[string]int{}
	for _, d := range c.devices {
		name := d.info.Server + "/" + d.info.Name
		uids = append(uids, fmt.Sprintf("%s/%d", name, seen[name]))
		seen[name]++
	}
	return append(uids, "host"), nil
}

// HasTrait reports whether the device matches one property of a target_device selector.
func (d *Device) HasTrait(trait, property string) bool {
	switch trait {
	case "kind":
		return property == "any" || property == "nohost" || property == d.info.Type
	case "arch":
		return property == "opencl"
	case "uid":
		uids, err := d.runtime.DeviceUIDs()
		return err == nil && uids[d.Number()] == property
	}
	return false
}
