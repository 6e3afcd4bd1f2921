package config

import (
	"strings"
	"testing"
)

func TestRemoveTenant(t *testing.T) {
	const head = "version: 1\n"
	for old, want := range map[string]string{
		"tenants: # all\n  alice: {}\n":   "tenants: {} # all\n",
		"tenants: {alice: {}, bob: {}}\n": "tenants: {bob: {}}\n",
		"tenants:\n  # Students\n  alice: # hers\n    weight: 2 # hers\n  # Ben\n  bob: {} # his\n": "tenants:\n  # Students\n  # Ben\n  bob: {} # his\n",
		"tenants:\n  bob: {}\n  alice:\n    weight: 2\n  # carol: {}\n":                             "tenants:\n  bob: {}\n  # carol: {}\n",
		"tenants:\n  # Students\n  alice:\n    weight: 2\n\n# Turns\nquantum: 1ms\n":                "tenants: {}\n# Students\n\n# Turns\nquantum: 1ms\n",
		"tenants:\n  alice: &s\n    weight: 2\n  bob: *s # his\n  carol: *s\n":                      "tenants:\n  bob: &s\n    # his\n    weight: 2\n  carol: *s\n",
		"tenants:\n  alice: &s {weight: 2}\n  bob:\n    <<: *s\n    admin: true\n":                  "tenants:\n  bob:\n    <<: &s {weight: 2}\n    admin: true\n",
		"tenants:\n  alice: {kernel_timeout: &t 9s}\ndrain_timeout: *t\n":                           "tenants: {}\ndrain_timeout: &t 9s\n",
		"tenants:\n  bob: &s {weight: 2}\n  alice: *s\n":                                            "tenants:\n  bob: &s {weight: 2}\n",
		"tenants:\n  alice: &s {weight: &w 2}\n  bob: {weight: *w}\n  carol: *s\n":                  "tenants:\n  bob: {weight: &w 2}\n  carol: &s {weight: &w 2}\n",
	} {
		got, err := rewrite("f", []byte(head+old), removeAlice)
		if err != nil || string(got) != head+want {
			t.Errorf("from\n%sgot %v and\n%swant\n%s", old, err, got, want)
		}
	}
}

func removeAlice(d *Draft) error {
	d.RemoveTenant("alice")
	return nil
}

func TestATenantFromAMergeIsNotReportedAsRemoved(t *testing.T) {
	if _, err := rewrite("f", []byte("version: 1\ntenants:\n  <<: {alice: {}}\n"), removeAlice); err == nil || !strings.Contains(err.Error(), "by hand") {
		t.Errorf("got %v", err)
	}
}
