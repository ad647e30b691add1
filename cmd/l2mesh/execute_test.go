package main

import (
	"context"
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// run runs a command line, split at spaces. In place of a node, up fails with "started".
func run(t *testing.T, line string) (status int, stdout, stderr string) {
	root := newRootCommand()
	up, _, _ := root.Find([]string{"up"})
	up.RunE = func(*cobra.Command, []string) error { return errors.New("started\x1b\nnow") }
	var out, errs strings.Builder
	status = execute(t.Context(), root, strings.Fields(line), &out, &errs)
	return status, out.String(), errs.String()
}

func TestWrongUsageGetsStatusTwoAndOneLineWithTheNextStep(t *testing.T) {
	for line, want := range map[string]string{
		"stauts":                                     `did you mean "status"`,
		"completion csh":                             `unknown command "csh"`,
		"status now":                                 "takes no arguments",
		"routes --jsno":                              "l2mesh routes --help",
		"up":                                         "sudo l2mesh up wlan0",
		"up a a":                                     "name it once",
		"up mesh0":                                   "own TAP",
		"up a/b":                                     "ip link",
		"up 203.0.113.2":                             "is an IP address",
		"up a --gateway 203.0.113.1":                 "is an IP address",
		"up a --bridge 203.0.113.1":                  "is an IP address",
		"up a --mesh --key-file k":                   "--mesh has no value",
		"up a --gateway --ip=none":                   "--gateway has no value",
		"capture -w --decrypted":                     "-w has no value",
		"up a --check --mesh --help":                 "--mesh has no value",
		"up a --check --name -h":                     "--name=-h",
		"up a --check --isolate=no":                  "write true or false",
		"routes --json=":                             "write true or false",
		"sim --flows x":                              "give a whole number",
		"up a --check --relay-only false":            "--relay-only=false",
		"up a --check \u2013mesh farm":               "typographic dash",
		"up a --check \u2014isolate":                 "typographic dash",
		"up eth0.10@eth0 --check":                    "only eth0.10",
		"up a --check --gateway wwan0@if5":           "only wwan0",
		"up eth0,eth1":                               "is a list",
		"up a --gateway b --uplink-check 10.242.0.1": "inside the mesh",
		"up a --use-gateway b --no-default-route":    "has no effect",
		"up fe80::1":                                 "is an IP address",
		"up a --tap sixteen-letters-":                "1 to 15",
		"up a --tap tap%d":                           "such as mesh0",
		"up a --key-file=":                           "leave the flag out",
		"up a --mesh=":                               "--mesh is empty",
		"up a --name=":                               "1 to 64",
		"up a --mac 02:00":                           "02:00:5e:10:00:01",
		"up a --mac 01:00:5e:00:00:01":               "multicast",
		"up a --mac 00:00:00:00:00:00":               "all-zero",
		"up a --ip 10.0.0.1":                         "prefix length",
		"up a --ip lease":                            "auto, dhcp, none",
		"up a --relay-only --bridge b":               "--bridge needs a TAP",
		"up a --relay-only --ip dhcp":                "--ip needs a TAP",
		"up a --isolate":                             "behind --bridge",
		"up a --gateway mesh0":                       "own TAP",
		"up a --uplink-check 192.0.2.1":              "give --gateway too",
		"up a --uplink-check example.org":            "IPv4 address",
		"up a --gateway a/b":                         "ip link",
		"up a --ip 10.0.0.0/24":                      "--subnet",
		"up a --ip 224.0.0.1/24":                     "a host cannot have",
		"up a --subnet 10.0.0.0":                     "prefix length",
		"up a --subnet 10.0.0.0/31":                  "/30 or larger",
		"up a --subnet fd00::/16":                    "IPv4",
		"up a --subnet 127.1.0.0/16":                 "127.0.0.0/8",
		"up a --protocol olsr":                       "dsdv-classic",
		"up a --ethertype 1500":                      "0x0600",
		"up a --ethertype 0x0800":                    "belongs to IP",
		"up a --link-cost a":                         "eth0=200",
		"up a --link-cost a=0":                       "1 to 5000",
		"up a --link-cost a=5001":                    "1 to 5000",
		"up a --link-cost b=7":                       "choose from: a",
		"up a --log-level loud":                      "debug, info",
		"up a --initial-sequence 1":                  "even",
		"up a --adhoc 2412":                          "1, 6 or 11",
		"up a --80211s 15":                           "1, 6 or 11",
		"up a --adhoc 1 --80211s 1":                  "exclude each other",
		"up a --multicast-rate 7":                    "6, 9, 12",
		"up a --80211s 36 --multicast-rate 11":       "--multicast-rate 6",
		"up a --http example.org:80":                 "0.0.0.0:8080",
		"up a --http 0":                              "such as 8080",
		"up a --config=":                             "leave the flag out",
		"up --config /nonexistent":                   "no such file",
		"ping":                                       "takes one node",
		"ping -c 0 a":                                "from 1 to",
		"ping -s 1801 a":                             "0 to 1800",
		"speedtest -t 2m a":                          "to 60s",
		"topology --format png":                      "dot, netjson, svg",
		"topology --format dot --json":               "give only one",
		"hosts --json --hosts-file":                  "give only one",
		"capture":                                    "give -w a file",
	} {
		if status, out, errs := run(t, line); status != 2 || out != "" || strings.Count(errs, "\n") != 1 || !strings.Contains(errs, want) {
			t.Errorf("%s: got status %d, %q and %q; want 2 and one line with %q", line, status, out, errs, want)
		}
	}
}

func TestValidFlagsReachTheCommandAndItsFailureIsOneEscapedLine(t *testing.T) {
	for _, line := range []string{
		"up a",
		"up a b --ip none --mac 02-00-5E-10-00-01 --link-cost a=1 --link-cost b=5000 --ethertype 0x88B6 --log-level DEBUG",
		"up a --ip 10.0.0.0/31 --protocol dsdv-classic --initial-sequence 4294967294",
		"up a --ip fd00::1/64 --subnet 169.254.0.0/16",
	} {
		if status, _, errs := run(t, line); status != 1 || errs != `l2mesh: started\x1b\nnow`+"\n" {
			t.Errorf("%s: got status %d and %q", line, status, errs)
		}
	}
}

func TestHelpVersionAndCompletionGoToStandardOutput(t *testing.T) {
	for line, want := range map[string]string{
		"":                          "Available Commands",
		"up --help":                 "--link-cost IFACE=N",
		"version":                   "l2mesh " + version() + "\n",
		"--version":                 "l2mesh " + version() + "\n",
		"manual":                    `\-\-base\-station`,
		"completion bash":           "complete -o",
		"__complete up --protocol=": "dsdv-classic",
	} {
		if status, out, _ := run(t, line); status != 0 || !strings.Contains(out, want) {
			t.Errorf("%q: got status %d and %q, want %q", line, status, out, want)
		}
	}
}

func TestTheManualHasEveryFlagOfUp(t *testing.T) {
	manual, err := os.ReadFile("../../docs/reference/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	newUpCommand().Flags().VisitAll(func(flag *pflag.Flag) {
		if listed := regexp.MustCompile("\\| `--" + flag.Name + "[ `]").Match(manual); listed == flag.Hidden {
			t.Errorf("--%s is hidden: %t, and in the manual: %t", flag.Name, flag.Hidden, listed)
		}
	})
}

func TestADoctorThatIsInterruptedFails(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var out strings.Builder
	if status := execute(ctx, newRootCommand(), []string{"doctor", "--tap", "absent0", "absent1"}, &out, &out); status != 1 || !strings.Contains(out.String(), "interrupted") {
		t.Errorf("got %d and %q", status, out.String())
	}
}

func TestAFlagThatLosesAValueByBeingRepeatedIsNamed(t *testing.T) {
	for line, want := range map[string]string{
		"up a --bridge b --bridge=c --bridge d":                     "l2mesh: --bridge takes one value, so only the last counts\n",
		"up a --ip 10.0.0.1/24 --ip fd00::1/64":                     "l2mesh: --ip takes one value, so only the last counts\n",
		"up a --mesh m --mesh m":                                    "",
		"up a b --radio a --radio b":                                "",
		"sim --topology ring:3 --sweep seed=1,2 --sweep x=1 --help": "",
	} {
		_, _, stderr := run(t, line)
		if got, _, _ := strings.Cut(stderr, "l2mesh: started"); got != want {
			t.Errorf("%s: got %q", line, stderr)
		}
	}
}
