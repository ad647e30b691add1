package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func goList(t *testing.T, args ...string) []string {
	t.Helper()
	out, err := exec.Command("go", append([]string{"list"}, args...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// Its initialization alone makes every daemon several MiB larger.
func TestTheProgramDoesNotImportGopacketsLayers(t *testing.T) {
	if slices.Contains(goList(t, "-deps", "."), "github.com/google/gopacket/layers") {
		t.Error("it does; use internal/tools/pcapng or internal/uplink/udp4, and keep gopacket to tests and frame/layer")
	}
}
