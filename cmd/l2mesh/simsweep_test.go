package main

import (
	"encoding/csv"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
)

func simOutput(t *testing.T, flags string) string {
	t.Helper()
	status, stdout, stderr := run(t, "sim "+flags)
	if status != 0 {
		t.Fatalf("%s: %s", flags, stderr)
	}
	return stdout
}

func TestASweepIsItsSingleRunsInOrder(t *testing.T) {
	const scene = "--topology random:5 --duration 4s --flows 2 --speed 9 "
	rows := strings.Split(simOutput(t, scene+"--sweep protocol=dsdv,aodv --sweep medium=ideal,wifi --seeds 3-4 --csv"), "\n")
	for _, medium := range []string{"ideal", "wifi"} {
		for _, protocol := range []string{"dsdv", "aodv"} {
			for _, seed := range []string{"3", "4"} {
				alone := simOutput(t, fmt.Sprintf("%s--medium %s --protocol %s --seed %s --csv", scene, medium, protocol, seed))
				if want := rows[0] + "\n" + rows[1] + "\n"; alone != want {
					t.Errorf("alone:\n%sin the sweep:\n%s", alone, want)
				}
				rows = slices.Delete(rows, 1, 2)
			}
		}
	}
}

func TestTheListedParametersRepeatTheRuns(t *testing.T) {
	first := simOutput(t, "--duration 2s --sweep topology=random:3,random:4 --mix dsr --pause 1m30s --seeds 1-2")
	_, flags, _ := strings.Cut(first, "Parameters:")
	if again := simOutput(t, flags); again != first {
		t.Errorf("first:\n%s\nagain:\n%s", first, again)
	}
}

func TestMeansInJSONAreThoseOfTheCSV(t *testing.T) {
	inDirectoryWith(t, "=map.json", `{"links": [{"source": 1, "target": 2}]}`)
	const flags = "--topology =map.json --duration 4s --loss 0.3 --seeds 1-2 "
	rows, err := csv.NewReader(strings.NewReader(simOutput(t, flags+"--csv"))).ReadAll()
	if err != nil || rows[1][0] != "'=map.json" {
		t.Fatal(rows, err)
	}
	var got struct {
		Runs  []struct{ Parameters struct{ Loss, Seed float64 } }
		Means []struct {
			Measures map[string]struct{ Mean, CI95 float64 }
		}
	}
	if err := json.Unmarshal([]byte(simOutput(t, flags+"--json")), &got); err != nil || got.Runs[1].Parameters.Seed != 2 || got.Runs[1].Parameters.Loss != 0.3 {
		t.Fatal(got, err)
	}
	const key = "control_bytes_per_node_second"
	var a, b float64
	column := slices.Index(rows[0], key)
	if _, err := fmt.Sscan(rows[1][column]+" "+rows[2][column], &a, &b); err != nil || a == b {
		t.Fatal(a, b, err)
	}
	if e := got.Means[0].Measures[key]; math.Abs(e.Mean-(a+b)/2) > 1e-9 || math.Abs(e.CI95/math.Abs(a-b)-12.706/2) > 1e-3 {
		t.Errorf("%v and %v give %+v", a, b, e)
	}
}

func TestASweepsPlotsStandAloneAndAgreeWithItsTables(t *testing.T) {
	inDirectoryWith(t, "<b>&", `{"links": [{"source": 1, "target": 2}]}`)
	table := simOutput(t, "--duration 4s --flows 1 --loss 0.2 --seeds 1-3 --sweep topology=<b>&,line:3 --sweep protocol=dsdv,aodv --report page.html --plots new/plots")
	page, _ := os.ReadFile("page.html")
	file, _ := os.ReadFile("new/plots/control_bytes_per_node_second.svg")
	var svg struct {
		Tips []string `xml:"g>path>title"`
	}
	if err := xml.Unmarshal(file, &svg); err != nil || len(svg.Tips) != 4 || !strings.Contains(string(file), `class="bars"`) {
		t.Fatalf("%v in %s", err, file)
	}
	for _, tip := range svg.Tips {
		if _, figure, _ := strings.Cut(tip, ": "); !strings.Contains(table, " "+figure) || !strings.Contains(strings.ReplaceAll(string(page), "\u00a0", " "), "<span>"+figure) {
			t.Errorf("a table lacks %s", tip)
		}
	}
	for _, unwanted := range []string{"<b>", "NaN", "Inf", "ZgotmplZ", "dsdv-classic"} {
		if strings.Contains(string(page), unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
}
