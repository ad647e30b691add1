// Package e2e tests the built l2mesh binary from outside: real daemons in
// network namespaces, driven with real tools and raw sockets.
//
// The tests wait for conditions and set no time limits of the product's. Its
// times are the business of the benchmarks, which `make bench` runs one after
// another. Each is a file bench_*_test.go that makes a table, adds figures with
// their targets, and starts trials, which overlap unless they take turns.
//
// L2MESH_TEST_FLAGS gives further flags to every daemon, in tests and benchmarks. Version 1 gets only those that it has.
// L2MESH_TEST_LINK_OFFLOADS=off takes checksum offload from the links of each daemon as it starts.
// L2MESH_TEST_SEALED=1 gives every daemon a key, but for those of the few tests that need an open mesh.
// L2MESH_TEST_RACE=1 builds the daemons with the race detector, as go test -race does.
package e2e
