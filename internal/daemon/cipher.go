package daemon

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// hasFastAES reports whether Go runs AES-GCM on this processor's own instructions.
func hasFastAES() bool {
	switch runtime.GOARCH {
	case "amd64":
		return cpu.X86.HasAES && cpu.X86.HasPCLMULQDQ
	case "arm64":
		return cpu.ARM64.HasAES && cpu.ARM64.HasPMULL
	case "s390x":
		return cpu.S390X.HasAESGCM
	}
	return runtime.GOARCH == "ppc64" || runtime.GOARCH == "ppc64le"
}
