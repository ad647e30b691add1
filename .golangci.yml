version: "2"

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    # The import rule. Each group lists what it may import of the project; tests may import anything.
    depguard:
      rules:
        # The wire format stands alone.
        frame:
          list-mode: lax
          files: ["${config-path}/frame/**", "${config-path}/arpproxy/**", "!$test"]
          deny: &ours [{pkg: github.com/l2mesh/l2mesh, desc: imports point down; see .golangci.yml}]
          allow:
            - github.com/l2mesh/l2mesh/frame
        # The node knows nothing of the machine.
        node:
          list-mode: lax
          files: ["${config-path}/l2mesh/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/internal/dnslabel
            - github.com/l2mesh/l2mesh/arpproxy
            - github.com/l2mesh/l2mesh/l2mesh/internal
            - github.com/l2mesh/l2mesh/internal/replay
        # Its parts, from the bottom up.
        neighbor:
          list-mode: lax
          files: ["${config-path}/l2mesh/internal/neighbor/**", "${config-path}/l2mesh/internal/seal/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh/internal/carried
            - github.com/l2mesh/l2mesh/l2mesh/internal/drop
            - github.com/l2mesh/l2mesh/l2mesh/internal/pace
            - github.com/l2mesh/l2mesh/internal/replay
        # A routing protocol sees only neighbors.
        routing:
          list-mode: lax
          files: ["${config-path}/l2mesh/internal/routing/**", "!**/hybrid/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh/internal/carried
            - github.com/l2mesh/l2mesh/l2mesh/internal/drop
            - github.com/l2mesh/l2mesh/l2mesh/internal/pace
            - github.com/l2mesh/l2mesh/l2mesh/internal/limit
            - github.com/l2mesh/l2mesh/l2mesh/internal/neighbor
            - github.com/l2mesh/l2mesh/l2mesh/internal/routing$
            - github.com/l2mesh/l2mesh/l2mesh/internal/routing/demand
        # Only the hybrid router joins two protocols.
        hybrid:
          list-mode: lax
          files: ["${config-path}/l2mesh/internal/routing/hybrid/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh/internal/pace
            - github.com/l2mesh/l2mesh/l2mesh/internal/neighbor
            - github.com/l2mesh/l2mesh/l2mesh/internal/routing
        # The directory works with any routing protocol.
        directory:
          list-mode: lax
          files: ["${config-path}/l2mesh/internal/directory/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/internal/dnslabel
            - github.com/l2mesh/l2mesh/l2mesh/internal/carried
            - github.com/l2mesh/l2mesh/l2mesh/internal/drop
            - github.com/l2mesh/l2mesh/l2mesh/internal/pace
            - github.com/l2mesh/l2mesh/l2mesh/internal/limit
            - github.com/l2mesh/l2mesh/arpproxy
            - github.com/l2mesh/l2mesh/l2mesh/internal/cow
            - github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged
            - github.com/l2mesh/l2mesh/l2mesh/internal/neighbor
            - github.com/l2mesh/l2mesh/l2mesh/internal/routing$
        # The LAN asks the directory, and the forwarder asks the LAN.
        lan:
          list-mode: lax
          files: ["${config-path}/l2mesh/internal/lan/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh/internal/carried
            - github.com/l2mesh/l2mesh/l2mesh/internal/drop
            - github.com/l2mesh/l2mesh/l2mesh/internal/pace
            - github.com/l2mesh/l2mesh/l2mesh/internal/cow
            - github.com/l2mesh/l2mesh/l2mesh/internal/directory$
            - github.com/l2mesh/l2mesh/l2mesh/internal/directory/maccache
            - github.com/l2mesh/l2mesh/l2mesh/internal/directory/paged
            - github.com/l2mesh/l2mesh/l2mesh/internal/lan/groups
        # Terminals and typed files.
        cli:
          list-mode: lax
          files: ["${config-path}/internal/cli/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/l2mesh$
            - github.com/l2mesh/l2mesh/internal/cli
        # The machine's own set-up.
        host:
          list-mode: lax
          files: ["${config-path}/internal/host/**", "${config-path}/tap/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/tap
            - github.com/l2mesh/l2mesh/internal/host
        # Where frames leave.
        link:
          list-mode: lax
          files: ["${config-path}/internal/link/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh$
            - github.com/l2mesh/l2mesh/internal/host
            - github.com/l2mesh/l2mesh/internal/link
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/internal/replay
        # Ways out of the mesh.
        uplink:
          list-mode: lax
          files: ["${config-path}/internal/uplink/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/internal/cli
            - github.com/l2mesh/l2mesh/internal/host
            - github.com/l2mesh/l2mesh/internal/uplink
        # The daemon imports the tools; only doctor looks back at it.
        tools:
          list-mode: lax
          files: ["${config-path}/internal/tools/**", "!${config-path}/internal/tools/doctor/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/internal/order
            - github.com/l2mesh/l2mesh/internal/dnslabel
            - github.com/l2mesh/l2mesh/l2mesh$
            - github.com/l2mesh/l2mesh/internal/cli
            - github.com/l2mesh/l2mesh/internal/host
            - github.com/l2mesh/l2mesh/internal/tools
        # The simulator drives the public node.
        sim:
          list-mode: lax
          files: ["${config-path}/internal/sim/**", "!$test"]
          deny: *ours
          allow:
            - github.com/l2mesh/l2mesh/frame
            - github.com/l2mesh/l2mesh/l2mesh$
            - github.com/l2mesh/l2mesh/internal/cli
            - github.com/l2mesh/l2mesh/internal/sim
            - github.com/l2mesh/l2mesh/internal/tools/layout
            - github.com/l2mesh/l2mesh/internal/tools/pcapng
            - github.com/l2mesh/l2mesh/internal/uplink/udp4
        # What we ship has no test helpers.
        shipped:
          list-mode: lax
          files: ["$all", "!$test", "!${config-path}/internal/test/**"]
          deny: [{pkg: github.com/l2mesh/l2mesh/internal/test, desc: only tests may}]
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    presets:
      # Unchecked results of Close, Flush, Remove and printing.
      - std-error-handling

formatters:
  enable:
    - gofmt

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
