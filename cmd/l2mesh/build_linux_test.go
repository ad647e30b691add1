package main

import (
	"os"
	"strconv"
	"strings"
	"testing"
)

func TestOtherSystemsKnowEachCommandThatNeedsLinux(t *testing.T) {
	source, err := os.ReadFile("build_other.go")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range linuxCommands() {
		if !strings.Contains(string(source), strconv.Quote(cmd.Name())) {
			t.Errorf("add %s to build_other.go", cmd.Name())
		}
	}
}
