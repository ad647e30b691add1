package memory

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// ReleaseProgram unmaps the pages of the program's code and constants, much of which only its start
// needs. They stay in the page cache, where the kernel takes them first, and return when they are used.
func ReleaseProgram() {
	smaps, _ := os.ReadFile("/proc/self/smaps") // without it, they stay mapped
	for _, m := range unchangedMappings(string(smaps)) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.start, m.end-m.start, unix.MADV_DONTNEED) // likewise
	}
}

type mapping struct{ start, end uintptr }

// unchangedMappings returns the read-only ones that a file can fill again. That leaves out what a
// loader has relocated, or an unpacker has written.
func unchangedMappings(smaps string) (found []mapping) {
	var m mapping
	readOnlyFile := false
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) < 2:
		case fields[0] == "Anonymous:" && fields[1] == "0" && readOnlyFile:
			found = append(found, m)
		case !strings.HasSuffix(fields[0], ":"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &m.start, &m.end)
			readOnlyFile = err == nil && m.start < m.end && len(fields) > 5 && fields[5][0] == '/' && (fields[1] == "r-xp" || fields[1] == "r--p")
		}
	}
	return found
}
