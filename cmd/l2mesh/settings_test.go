package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"golang.org/x/text/encoding/unicode"

	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
)

// check runs "up --check" on a file, in a folder that also has mesh.key.
func check(t *testing.T, dir, file string, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	path := filepath.Join(dir, "l2mesh.toml")
	for name, content := range map[string]string{path: file, filepath.Join(dir, "mesh.key"): keyfile.Generate()} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var out, errs strings.Builder
	status = execute(t.Context(), newRootCommand(), append([]string{"up", "--check", "--config", path}, args...), &out, &errs)
	return status, out.String(), errs.String()
}

const fullFile = `# Küche
interfaces = ["wlan0", "eth0.7"]
name = "Küche \"2\""
mac = "02-00-5E-10-00-01"
ethertype = 0x88B6
adhoc = 6
http = 8080
key-file = "mesh.key"
no-default-route = true

[link-cost]
wlan0 = 200
"eth0.7" = 10
`

func TestAFileReadsTheSameFromAnyEditorAndFromItsOwnPrint(t *testing.T) {
	dir := t.TempDir()
	want := `interfaces = ["wlan0", "eth0.7"]
tap = "mesh0"
mesh = "l2mesh"
name = "Küche \"2\""
mac = "02:00:5e:10:00:01"
ip = "auto"
subnet = "10.242.0.0/16"
relay-only = false
isolate = false
no-default-route = true
protocol = "dsdv"
zone-radius = "2"
key-file = "` + dir + `/mesh.key"
adhoc = "6"
http = "127.0.0.1:8080"
link-cost = ["eth0.7=10", "wlan0=200"]
ethertype = "0x88b6"
datapath = "auto"
log-level = "info"
`
	windows := strings.ReplaceAll(fullFile, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(windows)
	for _, file := range []string{fullFile, "\ufeff" + windows, little, big, want} {
		if status, got, errs := check(t, dir, file); status != 0 || got != want {
			t.Errorf("%q: got status %d, %s\n%s", file, status, errs, got)
		}
	}
}

func TestFlagsAndArgumentsWinOverTheFile(t *testing.T) {
	_, got, errs := check(t, t.TempDir(), fullFile, "--name", "flag", "--http", "off", "--no-default-route=false", "wlan0")
	for _, line := range []string{`interfaces = ["wlan0"]`, `name = "flag"`, "no-default-route = false", `link-cost = ["wlan0=200"]`, `adhoc = "6"`} {
		if !strings.Contains(got, line+"\n") || strings.Contains(got, "http") {
			t.Errorf("want %s and no http, got %s\n%s", line, errs, got)
		}
	}
}

func TestAFlagForOneWiFiModeReplacesTheFilesOther(t *testing.T) {
	for inFile, given := range map[string]string{"adhoc": "80211s", "80211s": "adhoc"} {
		_, got, errs := check(t, t.TempDir(), inFile+" = 6\nmulticast-rate = '5.5'", "--"+given, "11", "wlan0")
		if !strings.Contains(got, given+` = "11"`+"\n"+`multicast-rate = "5.5"`) || strings.Contains(got, inFile) {
			t.Errorf("--%s: got %s\n%s", given, errs, got)
		}
	}
}

func TestAFractionInAFileIsTakenAsItIsWritten(t *testing.T) {
	_, got, errs := check(t, t.TempDir(), "name = 1.10\nmulticast-rate = 5.5 # Mbit/s", "wlan0")
	if !containsInOrder(got, `name = "1.10"`, `multicast-rate = "5.5"`) {
		t.Errorf("got %s\n%s", errs, got)
	}
}

func TestAFaultInAFileNamesItsLineAndTheFix(t *testing.T) {
	for line, want := range map[string]string{
		`base_station = "br0"`:    `did you mean "base-station"`,
		`Mesh = "camp"`:           `did you mean "mesh"`,
		`interface = "eth0"`:      `did you mean "interfaces"`,
		`--key-file = "a"`:        `did you mean "key-file"`,
		`config = "other.toml"`:   "choose from interfaces, tap,",
		"[l2mesh]\nmesh = 'a'":    `did you mean "mesh"`,
		"[settings]\nmesh = 'a'":  "no [heading]",
		"[node]\nlinks = ['a']":   "above every [heading]",
		"mesh =\u00a0'camp'":      "U+00A0 at start of value; retype the spaces",
		"mesh\u00a0= 'camp'":      "retype the spaces",
		"\u200bmesh = 'camp'":     "U+200B",
		"mesh = Ölhof":            "U+00D6 'Ö'",
		`no-default-route = True`: "no-default-route = true",
		`mesh = camp`:             `mesh = "camp"`,
		`ip = 10.0.0.1/24`:        `ip = "10.0.0.1/24"`,
		`mesh = “camp”`:           "straight quotes",
		`mesh: camp`:              `like mesh = "camp"`,
		`mesh = ["a", "b"]`:       "takes one text",
		`mesh = true`:             "takes one text",
		`mesh = 2031-05-17`:       "put quotes around text",
		`mesh = ""`:               "give a name",
		`interfaces = ["b"]`:      "keep only one",
		`protocol = "olsr"`:       "dsdv-classic",
		`mac = "02:00"`:           "02:00:5e:10:00:01",
		`subnet = "10.0.0.0/31"`:  "/30 or larger",
		`no-default-route = "1"`:  "true or false",
		`link-cost = { b = 7 }`:   "choose from: a",
		`link-cost.a.5 = 7`:       "name that has a dot",
		`name = 07:00:00`:         "put quotes", // although a flag overrules it
		`log-level = "loud"`:      "debug, info",
	} {
		status, out, errs := check(t, t.TempDir(), "interfaces = ['a']\r\n\r\n"+line+"\r\n", "--name", "n", "--log-level", "warn")
		if status != 2 || out != "" || !strings.Contains(errs, "l2mesh.toml, line 3: ") || !strings.Contains(errs, want) {
			t.Errorf("%s: got status %d and %s; want line 3 and %s", line, status, errs, want)
		}
	}
	if status, _, errs := check(t, t.TempDir(), "interfaces = ['a']\nkey-file = 'none.key'"); status != 1 || !containsInOrder(errs, "line 2: ", "none.key") {
		t.Errorf("without the key file: got status %d and %s", status, errs)
	}
}

func containsInOrder(s, first, second string) bool {
	_, rest, found := strings.Cut(s, first)
	return found && strings.Contains(rest, second)
}

func TestAHugeFileIsRefusedInOneShortLineUnlessItIsComments(t *testing.T) {
	var keys strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&keys, "key%d = 1\n", i)
	}
	for name, c := range map[string]struct{ file, want string }{
		"many keys":          {keys.String(), "exceed 64 KiB"},
		"a huge line":        {"mesh = " + strings.Repeat("a ", 10<<20), "exceed 64 KiB"},
		"a hash in a string": {`link-cost = { "\"#" = 1, ` + strings.ReplaceAll(keys.String(), "\n", ",") + "z = 1 }", "exceed 64 KiB"},
		"deep nesting":       {"mesh = " + strings.Repeat("[", 20<<20), "exceed 64 KiB"},
		"a long value":       {"protocol = '" + strings.Repeat("a", 60<<10) + "'", "dsdv-classic"},
	} {
		status, _, errs := check(t, t.TempDir(), c.file, "wlan0")
		if status != 2 || len(errs) > 2000 || !containsInOrder(errs, "l2mesh.toml, line ", c.want) {
			t.Errorf("%s: got status %d and %d bytes: %.300s", name, status, len(errs), errs)
		}
	}
	comments := strings.Repeat("  # mesh = 'old'\n\n", 50_000) + "mesh = 'camp' # " + strings.Repeat("-", 100<<10)
	if status, got, errs := check(t, t.TempDir(), comments, "wlan0"); status != 0 || !strings.Contains(got, `mesh = "camp"`) {
		t.Errorf("with many comments: got status %d and %s", status, errs)
	}
}

func TestTheReferenceFileHasEveryKeyWithItsDefaultOrAnExample(t *testing.T) {
	reference, err := os.ReadFile("../../packaging/l2mesh.toml")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if _, _, errs := check(t, dir, string(reference)); !strings.Contains(errs, `add a line such as: interfaces = ["wlan0"]`) {
		t.Errorf("as it ships: %s", errs)
	}
	_, defaults, _ := check(t, dir, "", "wlan0")
	newSettings().keys.VisitAll(func(flag *pflag.Flag) {
		entry := regexp.MustCompile(`(example:)?\n#(` + flag.Name + ` = .*)`).FindStringSubmatch(string(reference))
		if entry == nil {
			if !flag.Hidden {
				t.Errorf("it lacks %s", flag.Name)
			}
			return
		}
		const sealed = "\nkey-file = 'mesh.key'"
		entry[2] += map[string]string{"multicast-rate": "\nadhoc = 6", "uplink-check": "\ngateway = 'usb0'", "listen": sealed, "peer": sealed}[flag.Name]
		status, got, errs := check(t, dir, entry[2], "wlan0")
		if isExample := entry[1] != ""; status != 0 || !isExample && got != defaults {
			t.Errorf("%s: got status %d, %s\n%s", entry[2], status, errs, got)
		}
	})
}

func TestASettingThatHasNoEffectIsNamed(t *testing.T) {
	for file, want := range map[string]string{
		"subnet = '10.9.0.0/16'\nip = 'none'":           "--subnet has no effect with --ip none",
		"subnet = '10.9.0.0/16'\nip = 'dhcp'":           "--subnet has no effect with --ip dhcp",
		"subnet = '10.9.0.0/16'\nip = '192.168.7.2/24'": "--subnet has no effect with --ip 192.168.7.2/24",
		"subnet = '10.9.0.0/16'\nrelay-only = true":     "--subnet has no effect with --relay-only",
		"link-cost.eth0 = 9\nprotocol = 'dsdv-classic'": "--link-cost has no effect on routes under dsdv-classic",
		"link-cost.eth0 = 9\nprotocol = 'aodv'":         "",
		"subnet = '10.9.0.0/16'\nip = '10.9.0.2/16'":    "",
		"subnet = '10.9.0.0/16'":                        "",
		"subnet = '10.242.0.0/16'\nip = 'none'":         "", // as --check prints it
	} {
		status, _, stderr := check(t, t.TempDir(), file, "eth0")
		if status != 0 || !strings.Contains(stderr, want) || (stderr == "") != (want == "") {
			t.Errorf("%q: status %d, %q", file, status, stderr)
		}
	}
}
