package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

// binaryVariable names the l2mesh binary under test. If it is unset, TestMain builds one.
const binaryVariable = "L2MESH_TEST_BINARY"

// flagsVariable holds flags for every daemon, split at spaces. A test's own flags win.
const flagsVariable = "L2MESH_TEST_FLAGS"

// raceVariable, if set, has that binary built with the race detector even though the tests are not.
const raceVariable = "L2MESH_TEST_RACE"

const moduleRoot = "../../.."

var (
	must       = labtest.Must
	eventually = labtest.Eventually
)

func TestMain(m *testing.M) {
	status, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

// buildAndRun builds first, because the tests may run where no module can be fetched.
func buildAndRun(m *testing.M) (int, error) {
	flag.Parse()
	needsToday, needsVersion1 := os.Getenv(binaryVariable) == "", os.Getenv(version1Variable) == "" && (mayRun(mixedTest) || *soakMix != "")
	if !needsToday && !needsVersion1 {
		return labtest.Run(m), nil
	}
	dir, err := os.MkdirTemp("", "l2mesh-binary-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	if err := os.Chmod(dir, 0o755); err != nil { // Some tests run it as another user.
		return 0, err
	}
	if needsToday {
		if err := buildToday(dir); err != nil {
			return 0, err
		}
	}
	if needsVersion1 {
		errVersion1 = buildVersion1(dir)
	}
	return labtest.Run(m), nil
}

func buildToday(dir string) error {
	path := filepath.Join(dir, "l2mesh")
	build := exec.Command("go", "build", "-o", path, moduleRoot+"/cmd/l2mesh")
	if os.Getenv(raceVariable) != "" || raceEnabled() {
		build.Args, build.Env = slices.Insert(build.Args, 2, "-race"), append(os.Environ(), "CGO_ENABLED=1")
	}
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build l2mesh: %w\n%s", err, out)
	}
	return os.Setenv(binaryVariable, path)
}

// mayRun is false only if -run leaves out a top-level test.
func mayRun(test string) bool {
	for alternative := range strings.SplitSeq(flag.Lookup("test.run").Value.String(), "|") {
		top, _, _ := strings.Cut(alternative, "/")
		if matches, err := regexp.MatchString(top, test); matches || err != nil { // An error is a cut inside brackets.
			return true
		}
	}
	return false
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// binary returns the path of the program under test. It also lists the module's
// directories, so that go test keeps no cached result once a source has changed.
var binary = sync.OnceValue(func() string {
	_ = filepath.WalkDir(moduleRoot, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != moduleRoot && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return nil
	})
	return os.Getenv(binaryVariable)
})

// l2mesh returns a command that runs the program under test.
func l2mesh(args ...string) *exec.Cmd { return command(binary(), args...) }

// command returns a command in which a data race is fatal, and output is in English.
func command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Env = append(os.Environ(), "GORACE=halt_on_error=1 atexit_sleep_ms=0", "LC_ALL=C")
	return cmd
}
