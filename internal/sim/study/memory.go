package study

import (
	"io/fs"
	"math"
	"path"
	"runtime/metrics"
	"strconv"
	"strings"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
)

// availableMemory returns the least that the machine, the process's limits and its cgroups leave, by the
// files under root. What cannot be read sets no limit.
func availableMemory(root fs.FS) scenario.Bytes {
	least := scenario.Bytes(math.MaxInt)
	// number returns the first word after a prefix that starts a line of a file.
	number := func(file, prefix string) (scenario.Bytes, bool) {
		content, _ := fs.ReadFile(root, file)
		_, rest, _ := strings.Cut("\n"+string(content), "\n"+prefix)
		value, err := strconv.ParseInt(append(strings.Fields(rest), "")[0], 10, 64)
		return scenario.Bytes(value), err == nil
	}
	if kibibytes, ok := number("proc/meminfo", "MemAvailable:"); ok {
		least = min(least, kibibytes<<10)
	}
	for name, usage := range map[string]string{"Max address space": "VmSize:", "Max data size": "VmData:"} {
		if limit, ok := number("proc/self/limits", name); ok {
			kibibytes, _ := number("proc/self/status", usage)
			least = min(least, limit-kibibytes<<10)
		}
	}
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		controller, group, _ := strings.Cut(line, ":")
		files, ok := cgroupFiles[controller]
		for group = path.Join("/", group); ok; group, ok = path.Dir(group), group != "/" {
			folder := path.Join("sys/fs/cgroup", controller, group)
			if limit, limited := number(path.Join(folder, files.limit), ""); limited {
				used, _ := number(path.Join(folder, files.used), "")
				cache, _ := number(path.Join(folder, "memory.stat"), files.cache)
				least = min(least, limit-max(used-cache, 0))
			}
		}
	}
	return max(least, 0)
}

// cgroupFiles are by controller: none in version 2 of cgroups. The kernel gives up the cache when it must.
var cgroupFiles = map[string]struct{ limit, used, cache string }{
	"":       {"memory.max", "memory.current", "inactive_file "},
	"memory": {"memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file "},
}

// liveHeap returns what was in use at the last collection.
func liveHeap() scenario.Bytes {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	return scenario.Bytes(samples[0].Value.Uint64())
}
