# Format version 1. Never edit this file: a new format gets a new one beside it.
version: 1
listen: ["127.0.0.1:0"]
quantum: 5ms
resume_grace: 90s
idle_timeout: 1h
drain_timeout: 20s
limits:
  connections: 1000
  connections_per_host: 100
  sessions: unlimited
  failed_logins: 10
sandbox:
  read: [/opt/vendor]
  memory: 8GiB
  require: false
tenants:
  alice:
    memory: 2GiB
    sessions: 4
    weight: 3
    devices: [1]
    kernel_timeout: 90s
    build_timeout: unlimited
    certificates: [alice-k3vq7m2a]
    unix_users: [54321]
    tokens:
      - sha256: 61c07258471859fc473685289ef97ff02cb3a921aa06f7c071b63333fa6ba9da
      - sha256: 67f3b9bfdea22c6f8e2c922f24f0c64398f71ad46d4f73d8f4d9d0e544b7c0a5
        expires: 2020-01-31
  operator:
    admin: true
    tokens:
      - sha256: 000ec2803ab4cd52b09f4b531c557028e22f785cc885fa975c00d26bf1a80a72
        expires: 2100-01-01T00:00:00Z
