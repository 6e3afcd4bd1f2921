# The daemon's configuration. `tofrom init` adds TLS to it, and `tofrom tenant` edits the
# tenants; both keep comments. `sudo tofrom reload` applies a change.
version: 1

# Each is HOST:PORT or unix:PATH. An address beyond loopback needs TLS and tenants.
# Keep the socket: root is an admin there, and `tofrom top` and `tofrom reload` find it.
listen: ["unix:/run/tofrom/tofrom.sock"]

# The folder of the tenants' built programs.
cache: /var/cache/tofrom

# What must outlast the daemon, such as the accounts, goes to $STATE_DIRECTORY, or else under
# $XDG_STATE_HOME. For another folder, add "state: /srv/tofrom" and restart.

# The defaults:
#
# quantum: 5ms               # device time that a tenant gets before the next has its turn
# link_cache: 1GiB           # memory in which one tenant's sessions keep data that has crossed a slow link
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
# A tenant's own "idle_timeout: 2h" ends its sessions that hold device memory while idle for that long.
# To turn off shared virtual memory on device 0, add "devices: {0: {svm: false}}".
