package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/l2mesh/l2mesh/internal/sim/scenario"
	"github.com/l2mesh/l2mesh/internal/sim/study"
	"github.com/l2mesh/l2mesh/internal/test/testenv"
)

func inDirectoryWith(t *testing.T, name, content string) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestSimPrintsThePromisedKeys(t *testing.T) {
	status, stdout, stderr := run(t, "sim --topology chapter --duration 10s --seed 7 --json")
	var got map[string]json.RawMessage
	if err := json.Unmarshal([]byte(stdout), &got); err != nil || status != 0 || stderr != "" {
		t.Fatalf("status %d, %v: %s%s", status, err, stdout, stderr)
	}
	for key, want := range map[string]string{"nodes": "8", "links": "7", "reachability": "1", "stretch": "1", "delivery": "1", "loops": "0"} {
		if string(got[key]) != want {
			t.Errorf("%s is %s, want %s", key, got[key], want)
		}
	}
	for _, key := range []string{"converged_seconds", "control_bytes_per_node_second"} {
		var value float64
		if err := json.Unmarshal(got[key], &value); err != nil || value <= 0 {
			t.Errorf("%s is %s", key, got[key])
		}
	}
}

func TestSimWithoutATopologyMovesAndSends(t *testing.T) {
	if status, stdout, _ := run(t, "sim --duration 1s"); status != 0 || !strings.Contains(stdout, "1 to 20 m/s") || !strings.Contains(stdout, "20 flows") {
		t.Errorf("status %d: %s", status, stdout)
	}
}

func TestSimMeasuresAirTimeOnlyOnWiFi(t *testing.T) {
	t.Chdir(t.TempDir())
	for medium, want := range map[string]bool{"": false, " --medium ideal": false, " --medium wifi": true} {
		command := "sim --topology chapter --duration 5s" + medium
		_, table, _ := run(t, command+" --report page.html")
		page, _ := os.ReadFile("page.html")
		_, object, stderr := run(t, command+" --json")
		var got struct {
			Total  float64            `json:"air_time"`
			ByKind map[string]float64 `json:"air_time_by_kind"`
		}
		if err := json.Unmarshal([]byte(object), &got); err != nil {
			t.Fatal(err, stderr)
		}
		for i, has := range []bool{
			got.Total > 0, got.ByKind["hello"] > 0, strings.Contains(table, "- hello"),
			strings.Contains(string(page), "Air time over time"), !strings.Contains(string(page), "no collisions"),
		} {
			if has != want {
				t.Errorf("%s: sign %d of Wi-Fi is %v", command, i, has)
			}
		}
	}
}

func TestSimWithNoFlagsWalksOnWiFi(t *testing.T) {
	for flags, want := range map[string]string{
		"":                                   "wifi random:30 800x300 2 10",
		"--medium wifi --area 9x9 --speed 5": "wifi random:30 9x9 5 10",
		"--json":                             "ideal random:50  20 20",
	} {
		s, f := study.Study{Options: scenario.Defaults()}, pflag.NewFlagSet("", pflag.ContinueOnError)
		addSimFlags(f, &s)
		if err := f.Parse(strings.Fields(flags)); err != nil {
			t.Fatal(err)
		}
		showcase(f, &s)
		if got := fmt.Sprintf("%v %s %s %v %d", s.Medium, s.Topology, s.Area, s.Movement.MaxSpeed, s.Flows); got != want {
			t.Errorf("%q gives %q, want %q", flags, got, want)
		}
	}
}

func TestSimReportStandsAloneAndKeepsNamesAsText(t *testing.T) {
	inDirectoryWith(t, "map.json", `{"links": [{"source": "</title><script>", "target": "b\u001b\"&"}]}`)
	if status, _, stderr := run(t, "sim --topology map.json --duration 15s --report page.html"); status != 0 {
		t.Fatal(stderr)
	}
	page, err := os.ReadFile("page.html")
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`<g class="s0"><path`, `<g class="s1"><path`, `<g class="s2"><path`, "&lt;script&gt;"} {
		if !strings.Contains(string(page), want) {
			t.Errorf("the page lacks %s", want)
		}
	}
	for _, unwanted := range []string{"<script", "\x1b", "src=", "href=", "url(", "NaN", "Inf", "ZgotmplZ"} {
		if strings.Contains(string(page), unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
}

func TestWiresharkOpensASimCapture(t *testing.T) {
	tshark := testenv.Tool(t, "tshark")
	path := filepath.Join(t.TempDir(), "air.pcapng")
	if status, _, stderr := run(t, "sim --topology line:2 --duration 2s --capture "+path); status != 0 {
		t.Fatal(stderr)
	}
	out, err := exec.CommandContext(t.Context(), tshark, "-r", path, "-c", "2", "-T", "fields", "-e", "eth.type").Output()
	if string(out) != "0x88b5\n0x88b5\n" || err != nil {
		t.Errorf("tshark: %q, %v", out, err)
	}
}

func TestSimRefusesBadInputInOneLine(t *testing.T) {
	inDirectoryWith(t, "map.json", `{"links": [{"source": 1, "target": 2}]}`)
	if err := os.WriteFile("walk", []byte("$node_(0) set X_ 1"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]struct {
		status  exitStatus
		message string
	}{
		"--protocol olsr":                       {exitUsage, "choose dsdv"},
		"--medium air":                          {exitUsage, "choose ideal or wifi"},
		"--medium wifi --broadcast-rate 7":      {exitUsage, "choose 1, 2, 5.5"},
		"--broadcast-rate 12":                   {exitUsage, "use --medium wifi"},
		"--duration 0s":                         {exitUsage, "--duration must be"},
		"--loss NaN":                            {exitUsage, "--loss must be"},
		"--area 1500":                           {exitUsage, "like 1500x300"},
		"--speed 0.5":                           {exitUsage, "--min-speed 1 is above"},
		"--topology ring:5 --speed 3":           {exitUsage, "use --topology random:N"},
		"--topology grid:200":                   {exitUsage, "more than 10000 nodes"},
		"--seeds 5-1":                           {exitUsage, "like --seeds 1-10"},
		"--seeds 0-18446744073709551615":        {exitUsage, "more than 10000 runs"},
		"--seeds 1-5000 --compare":              {exitUsage, "more than 10000 runs"},
		"--seeds 1-3,2":                         {exitUsage, "seed 2 comes twice"},
		"--seeds 1-3 --seed 2":                  {exitUsage, "leave out --seed"},
		"--seeds 1-3 --capture air":             {exitUsage, "--capture takes one run"},
		"--csv --json":                          {exitUsage, "choose one"},
		"--sweep speed":                         {exitUsage, "like speed=2,10"},
		"--sweep speeed=2":                      {exitUsage, "did you mean speed"},
		"--sweep report=a,b":                    {exitUsage, "cannot be swept"},
		"--sweep speed=2,":                      {exitUsage, "a value is empty"},
		"--sweep speed=2,fast":                  {exitUsage, `--speed does not take "fast"`},
		"--sweep loss=0,2":                      {exitUsage, "with loss 2: --loss must be"},
		"--sweep speed=2 --speed 3":             {exitUsage, "both given and swept"},
		"--sweep speed=2 --sweep speed=3":       {exitUsage, "swept twice"},
		"--sweep protocol=aodv --compare":       {exitUsage, "leave out --compare"},
		"--zone-radius 0":                       {exitUsage, "--zone-radius must be"},
		"--topology walk":                       {exitFailure, "write trace:walk"},
		"--mix olsr":                            {exitUsage, "--mix: "},
		"--mix-share 0.2":                       {exitUsage, "like --mix aodv"},
		"--topology trace:walk --speed 2":       {exitUsage, "leave out --speed"},
		"--topology trace:map.json":             {exitFailure, "is no ns-2 movement"},
		"--node-protocol 51=aodv":               {exitFailure, `no node "51"`},
		"--node-protocol aodv":                  {exitFailure, "like 1,2=aodv"},
		"--plots map.json":                      {exitFailure, "cannot write map.json"},
		"--topology line:1 --flows 1":           {exitFailure, "at least two nodes"},
		"--topology missing.json":               {exitFailure, "cannot read missing.json"},
		"--faults map.json":                     {exitFailure, "map.json: line 1"},
		"--fault " + strings.Repeat("x", 1<<20): {exitFailure, "longer than 4096 bytes"},
		"--report missing/page.html":            {exitFailure, "cannot write missing/page.html"},
		"--topology map.json --report map.json": {exitFailure, "would be overwritten"},
	} {
		status, stdout, stderr := run(t, "sim "+flags)
		if status != int(want.status) || stdout != "" || !strings.Contains(stderr, want.message) || strings.Count(stderr, "\n") != 1 || len(stderr) > 2000 {
			t.Errorf("%.80s: status %d, %.2000q", flags, status, stderr)
		}
	}
}

func TestAnInterruptedSimKeepsTheOldReport(t *testing.T) {
	inDirectoryWith(t, "page.html", "old")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	status := execute(ctx, newRootCommand(), []string{"sim", "--report", "page.html", "--capture", "air"}, io.Discard, io.Discard)
	page, _ := os.ReadFile("page.html")
	if files, _ := filepath.Glob("*"); status != int(exitFailure) || string(page) != "old" || len(files) != 1 {
		t.Errorf("status %d, page %q, files %v", status, page, files)
	}
}

func TestSimNamesEachFlagThatHasNoEffect(t *testing.T) {
	inDirectoryWith(t, "cut", "1s cut 1 2 # no flow")
	if err := os.WriteFile("flow", []byte("1s FLOW 1 2"), 0o600); err != nil {
		t.Fatal(err)
	}
	for flags, want := range map[string]string{
		"--topology random:3 --pause 5s":                   "--pause has no effect without --speed",
		"--topology random:3 --min-speed 2":                "--min-speed has no effect without --speed",
		"--topology ring:3 --range 100":                    "--range has no effect without --topology random:N",
		"--topology ring:3 --rate 9":                       "--rate has no effect without --flows",
		"--topology ring:3 --size 99":                      "--size has no effect without --flows",
		"--topology ring:3 --rate 9 --faults cut":          "--rate has no effect without --flows",
		"--topology ring:3 --size 99 --faults cut":         "--size has no effect without --flows",
		"--topology ring:3 --rate 9 --faults flow":         "",
		"--topology ring:3 --size 99 --flows 1":            "",
		"--topology random:3 --pause 5s --speed 2":         "",
		"--topology random:3 --range 99 --area 9x9 ":       "",
		"--topology ring:3 --zone-radius 3":                "--zone-radius has no effect without --protocol zrp",
		"--topology ring:3 --sweep zone-radius=1,3":        "--zone-radius has no effect without --protocol zrp",
		"--topology ring:3 --zone-radius 3 --protocol zrp": "",
		"--topology ring:3 --zone-radius 3 --mix zrp":      "",
		"--topology random:3 --sweep pause=1s,2s":          "--pause has no effect without --speed",
		"--topology random:3 --sweep speed=0,2 --pause 5s": "",
	} {
		status, _, stderr := run(t, "sim --duration 2s "+flags)
		if status != 0 || !strings.Contains(stderr, want) || (stderr == "") != (want == "") {
			t.Errorf("%s: status %d, %q", flags, status, stderr)
		}
	}
}
