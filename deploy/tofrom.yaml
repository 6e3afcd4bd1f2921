# The daemon's configuration. `tofrom init` adds TLS to it, and `tofrom tenant` edits the
# tenants; both keep comments. `systemctl reload tofrom` applies a change.
version: 1

# Each is HOST:PORT or unix:PATH. An address beyond loopback needs TLS and tenants.
listen: ["unix:/run/tofrom/tofrom.sock"]

# The folder of the tenants' built programs.
cache: /var/cache/tofrom

# The defaults:
#
# quantum: 5ms               # device time that a tenant gets before the next has its turn
# resume_grace: 1m           # how long a session outlives its connection
# idle_timeout: 10m          # how long an unused session of unary calls is kept
# drain_timeout: 30s         # how long SIGTERM waits for sessions; keep it under the unit's TimeoutStopSec
# limits:
#   connections: 4096
#   connections_per_host: 1024
#   sessions: 512
#   failed_logins: 20        # per host and minute
# sandbox:
#   require: false           # refuse to start where the kernel lacks Landlock or seccomp

# Under sandbox, "read" lists further folders that a driver needs, and "devices" its device nodes.
# To turn off shared virtual memory on device 0, add "devices: {0: {svm: false}}".
