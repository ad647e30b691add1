GOLANGCI_LINT_VERSION := v2.15.0
GOLANGCI_LINT := bin/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
NFPM_VERSION := v2.48.0
NFPM := bin/nfpm-$(NFPM_VERSION)/nfpm
export PATH := $(PATH):$(abspath bin/peers/usr/sbin):$(abspath bin/peers/usr/bin):$(abspath bin/peers/sbin):$(abspath bin/wifi)

.PHONY: build test soak soak-open soak-sealed soak-mixed bench fuzz lint package test-package

# The static binary, as bin/l2mesh.
build:
	CGO_ENABLED=0 go build -trimpath -o bin/l2mesh ./cmd/l2mesh

# Every test, and then with the race detector, which needs cgo and is slow: the concurrent packages, and a share of the real daemons.
# It leaves go vet to "make lint".
#   SEALED=1   gives every daemon a key, here and in the benchmarks
export L2MESH_TEST_SEALED ?= $(SEALED)
CONCURRENT := $(addprefix ./internal/,daemon host/netwatch host/rawfd link link/udp replay uplink/autoconf uplink/dhcp uplink/dnsforward) \
	$(addprefix ./internal/tools/,capture control history inquiry web) ./tap
RACED := AReloadChanges|PeersAndKeys|TwoSites|^TestHostsWithDefault|ACaptureHas|APhoneThree|PingTraceroute|TheMetrics|EventsTellOfANode|TakesOver
test:
	scripts/install-test-tools
	CGO_ENABLED=0 go test -vet=off -p 3 ./internal/test/e2e $$(go list ./... | grep -vxF "$$(go list ./internal/test/e2e $(CONCURRENT))")
	$(MAKE) test-race RUN='$(RACED)'

# The concurrent packages, and all real-daemon tests, with the race detector. It leaves out the one with full tables, which it slows
# until the watchdog expires.
#   RUN=Reload   only the real-daemon tests that match a regular expression
.PHONY: test-race
test-race:
	CGO_ENABLED=1 go test -vet=off -race $(CONCURRENT)
	L2MESH_TEST_RACE=1 $(E2E) -skip OfferedMore -parallel 8 -timeout 30m

# The simulator's fault schedules for each protocol, on today's nodes and then mixed with version 1's.
#   SCHEDULES=500 SEED=7   fewer, and from another seed
#   LAN_SCHEDULES=100      fewer of those with LANs
.PHONY: test-schedules
SCHEDULES ?= 10000
LAN_SCHEDULES ?= 2000
test-schedules:
	CGO_ENABLED=0 go test ./internal/sim -run '^Test(Fault|LAN)Schedules' -timeout 0 -schedules $(SCHEDULES) -lan-schedules $(LAN_SCHEDULES) -seed $(SEED)

# Real daemons beside their peers, and then bench-wifi, as Markdown tables that are also left in
# bin/bench.md. It needs an otherwise idle machine, and fails if a target is missed.
#   BENCH=Repair           only the benchmarks that match a regular expression
#   TRIALS=1 WINDOW=5s     fewer trials, and a shorter watch of steady states
#   BURST=5s               longer transfers in the benchmarks of speed
#   FLAGS='--mesh bench'   further flags for every l2mesh daemon, with absolute paths
bench: build bin/wifi/radio
	scripts/install-test-tools bench
	rm -f bin/bench.md
	L2MESH_TEST_BINARY="$(abspath bin/l2mesh)" L2MESH_TEST_FLAGS="$(FLAGS)" CGO_ENABLED=0 \
		go test ./internal/test/e2e -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x -timeout 0 -args \
		-report "$(abspath bin/bench.md)" $(TRIALS:%=-trials %) $(WINDOW:%=-window %) $(BURST:%=-burst %); \
	daemons=$$?; $(BENCH_WIFI) -report "$(abspath bin/bench.md)" && exit $$daemons

bin/wifi/radio: bench/ns3/radio.cc bench/ns3/wifi.h
	bench/ns3/build $(@D)

# The node beside ns-3's OLSR, AODV and DSDV on ns-3's 802.11g. It fails if a target is missed.
#   BENCH=WiFi/room          only the scenarios that match a regular expression
#   SEED=4 RUNS=1            from another seed, and fewer runs of each scenario than 3
#   PROTOCOL=dsdv-classic    another of l2mesh's protocols; aodv must match ns-3's AODV
#   LIMIT=20m                more time for one run than 5 minutes
.PHONY: bench-wifi calibrate
NS3_ARGS = -timeout 0 -args -seed $(SEED) $(RUNS:%=-runs %) $(PROTOCOL:%=-protocol %) $(LIMIT:%=-limit %)
BENCH_WIFI = CGO_ENABLED=0 go test ./bench -run '^$$' -bench '$(or $(BENCH),.)' -benchtime 1x $(NS3_ARGS)
bench-wifi:
	$(BENCH_WIFI)

# The same node and scenes on ns-3 and on our simulator's Wi-Fi. SEED, RUNS, PROTOCOL and LIMIT apply.
#   NODE=v1                  version 1's node
#   RUN=.                    the scenarios that match a regular expression, in place of three small ones
calibrate:
	CGO_ENABLED=0 go test ./bench -run 'TestCalibration/($(or $(RUN),room-16|drive-16|field-20$$))' -v -count 1 \
		$(NS3_ARGS) -calibrate $(or $(NODE),current)

# 25 real daemons under faults and traffic, open and then sealed.
#   SOAK=1h SEED=7   a longer run, and another schedule
#   FLAGS='--protocol aodv'   further flags for every daemon
#   MIX=version1     only one of soak-mixed's two: aodv beside dsdv, and version1 beside today's
SOAK ?= 15m
SEED ?= 1
soak: soak-open soak-sealed
soak-mixed:
	for mix in $(or $(MIX),aodv version1); do $(MAKE) soak-sealed MIX=$$mix || exit; done
soak-open soak-sealed: build
	scripts/install-test-tools
	L2MESH_TEST_BINARY="$(abspath bin/l2mesh)" L2MESH_TEST_FLAGS="$(FLAGS)" L2MESH_TEST_SEALED=$(if $(findstring sealed,$@),1) CGO_ENABLED=0 \
		go test ./internal/test/e2e -run '^TestSoak$$' -v -count 1 -timeout 0 -args -soak $(SOAK) -seed $(SEED) $(MIX:%=-mix %)

# Every fuzz target, one after another. Their seeds also run as tests. An input
# that fails is left in its package's testdata/fuzz; commit it with the mend.
#   FUZZTIME=10s   how long each runs
#   FUZZ=Parse     only the targets that match a regular expression
FUZZTIME ?= 5m
fuzz:
	grep -rHo --include='*_test.go' '^func Fuzz[[:alnum:]_]*' . | grep -E '$(or $(FUZZ),.)' | sort | \
	while IFS=': ' read -r file _ name; do \
		echo "$$file: $$name"; \
		go test "$$(dirname "$$file")" -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) </dev/null || exit; \
	done

# Static binaries, Debian and OpenWrt packages, and their checksums, in dist/.
#   VERSION=1.0.0   in place of one made from the latest tag or commit
#   ARCHES=amd64    only some of those in packaging/targets
#   OPENWRT_ARCH=aarch64_generic   with one of ARCHES, the name that the router has for it
package: $(NFPM)
	NFPM="$(abspath $(NFPM))" packaging/build "$(VERSION)" $(ARCHES)

$(NFPM):
	GOBIN="$(abspath $(@D))" go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)

# Builds for every architecture. Then installs this machine's package, and the last commit with
# "go install", where neither leaves a trace, and checks the OpenWrt packages.
test-package: package
	scripts/install-test-tools package
	packaging/test dist/l2mesh_*_$$(go env GOARCH).deb dist/*.ipk

# Checks that every target builds.
.PHONY: cross test-qemu
cross:
	packaging/cross

# The node's and the frames' tests on 32-bit processors of both byte orders, under qemu-user.
#   QEMU=arm   only some of mips, mipsle and arm
#   RUN=Seal   only the tests that match a regular expression
test-qemu:
	scripts/install-test-tools qemu
	for arch in $(or $(QEMU),mips mipsle arm); do \
		CGO_ENABLED=0 GOARCH=$$arch GOARM=7 GOMIPS=softfloat \
			go test -exec qemu-$$(echo $$arch | sed 's/le$$/el/') -timeout 0 -run '$(RUN)' ./frame ./frame/layer ./l2mesh/... || exit; \
	done

# The second run is for the packages that differ in the router build.
SMALL_PACKAGES = $(sort $(dir $(shell grep -rl --include='*.go' '^//go:build .*small' ./cmd ./internal)))
lint: $(GOLANGCI_LINT)
	CGO_ENABLED=0 $(GOLANGCI_LINT) run --allow-parallel-runners ./...
	CGO_ENABLED=0 $(GOLANGCI_LINT) run --allow-parallel-runners --build-tags small --tests=false $(SMALL_PACKAGES)

$(GOLANGCI_LINT):
	GOBIN="$(abspath $(@D))" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

# The kernel path's programs, for both byte orders. The results are committed, so only a change
# to their sources needs this, and with it clang, llvm and libbpf-dev.
.PHONY: bpf
bpf:
	cd internal/link/kernelpath/bpf && for order in el eb; do \
		clang -target bpf$$order -mcpu=v3 -O2 -g -Wall -Werror -fdebug-prefix-map="$$PWD"=. \
			-idirafter /usr/include/$$(clang -print-multiarch) -c programs.c -o programs_$$order.o && \
		llvm-strip -g programs_$$order.o || exit; \
	done && sha256sum *.c *.h >sources.sum

# The real-daemon tests in the set-ups that "make test" leaves out: on the daemon's own
# path, and on both paths with no checksum offload on the links.
#   RUN=Offloads           only the tests that match a regular expression
.PHONY: test-datapaths test-on-demand
E2E = CGO_ENABLED=0 go test -vet=off ./internal/test/e2e -run '$(RUN)'
test-datapaths:
	scripts/install-test-tools
	L2MESH_TEST_FLAGS='--datapath user' $(E2E)
	L2MESH_TEST_FLAGS='--datapath user' L2MESH_TEST_LINK_OFFLOADS=off $(E2E)
	L2MESH_TEST_LINK_OFFLOADS=off $(E2E)

# The same tests under AODV, DSR and then ZRP, but for those with version 1. RUN applies, and PROTOCOL picks one.
test-on-demand:
	scripts/install-test-tools
	for protocol in $(or $(PROTOCOL),aodv dsr zrp); do \
		L2MESH_TEST_FLAGS="--protocol $$protocol" $(E2E) -skip OldAndNew -timeout 30m || exit; \
	done

# Redraws the plots of docs/comparison.md, and prints its tables.
.PHONY: comparison
COMPARE = bin/l2mesh sim --medium wifi --duration 60s --seeds 1-3 --sweep protocol=dsdv,dsdv-classic,dsdv-adaptive,aodv,dsr,zrp
comparison: build
	$(COMPARE) --speed 2 --flows 10 --sweep topology=random:15,random:30,random:50 --plots bin/plots/size
	$(COMPARE) --sweep speed=0,2,10 --plots bin/plots/speed
	$(COMPARE) --sweep flows=2,10,30 --plots bin/plots/load
	bin/l2mesh sim --medium wifi --duration 60s --seeds 1-3 --protocol zrp --topology random:50 --speed 2 --flows 10 --sweep zone-radius=1,2,4,8
	for sweep in size speed load; do cp bin/plots/$$sweep/delivery.svg docs/plots/$$sweep-delivery.svg; cp bin/plots/$$sweep/air_time.svg docs/plots/$$sweep-air.svg; done
	go test ./internal/sim/scenario -run '^$$' -bench ThesisStudy -benchtime 1x
