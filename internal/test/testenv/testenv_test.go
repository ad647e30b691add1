package testenv

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
)

// verdict records how a test would have ended.
type verdict struct {
	testing.TB
	text string
}

func (v *verdict) Fatalf(format string, args ...any) {
	v.text = "fail: " + fmt.Sprintf(format, args...)
}
func (v *verdict) Skipf(format string, args ...any) { v.text = "skip: " + fmt.Sprintf(format, args...) }

func TestOnlyAMissingKernelFeatureSkipsInCI(t *testing.T) {
	missingTool := func(t testing.TB) { Tool(t, "no-such-tool") }
	missingFeature := func(t testing.TB) { KernelLacks(t, "netem") }
	for _, c := range []struct {
		ci   string
		run  func(testing.TB)
		want string
	}{
		{"", missingTool, "skip: no-such-tool is not installed"},
		{"true", missingTool, "fail: no-such-tool is not installed"},
		{"true", missingFeature, "skip: this kernel lacks netem"},
	} {
		t.Setenv("CI", c.ci)
		v := &verdict{TB: t}
		c.run(v)
		if !strings.HasPrefix(v.text, c.want) {
			t.Errorf("CI=%q: got %q, want %q", c.ci, v.text, c.want)
		}
	}
}

func TestToolFindsAnInstalledProgram(t *testing.T) {
	if path := Tool(t, "sh"); !filepath.IsAbs(path) || filepath.Base(path) != "sh" {
		t.Errorf("got %q, want the path of sh", path)
	}
}
