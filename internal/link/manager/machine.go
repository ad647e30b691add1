package manager

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A machine is the root of a file system.
type machine string

// read returns nothing for a file that cannot be read, which proves nothing.
func (m machine) read(elements ...string) string {
	b, _ := os.ReadFile(filepath.Join(string(m), filepath.Join(elements...)))
	return string(b)
}

func (m machine) stat(name string) os.FileInfo {
	info, _ := os.Stat(filepath.Join(string(m), name)) // nil says it all
	return info
}

// processes returns the IDs of those in our network namespace, by program. The files under /run are
// shared between namespaces, so they mean nothing without one.
func (m machine) processes() map[string][]string {
	found, ours := map[string][]string{}, m.stat("proc/thread-self/net/dev")
	entries, _ := os.ReadDir(filepath.Join(string(m), "proc"))
	for _, entry := range entries {
		pid := entry.Name()
		// Unlike ns/net, this file is open to all, and each namespace has its own.
		if _, err := strconv.Atoi(pid); err == nil && os.SameFile(ours, m.stat("proc/"+pid+"/net/dev")) {
			program := strings.TrimSpace(m.read("proc", pid, "comm"))
			found[program] = append(found[program], pid)
		}
	}
	return found
}

// option returns the items of a process's option that takes a list with commas, as getopt_long would find it.
func (m machine) option(pid, short, long string) (items []string) {
	arguments := strings.Split(m.read("proc", pid, "cmdline"), "\x00")
	for i, argument := range arguments {
		value, found := strings.CutPrefix(argument, long+"=")
		if !found {
			value, found = strings.CutPrefix(argument, short)
		}
		if (argument == short || argument == long) && i+1 < len(arguments) {
			value, found = arguments[i+1], true
		}
		if found {
			items = append(items, strings.Split(value, ",")...)
		}
	}
	return items
}
