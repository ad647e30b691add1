package manager

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// FuzzFiles gives one text to every reader of a command line or a configuration.
func FuzzFiles(f *testing.F) {
	for _, seed := range []string{"iwd\x00-I\x00eth0,wlan*\x00--phys=phy1", "w\x00-Bi\x00wlan0\x00", "0::/s/wpa_supplicant@wlan0.service\n",
		"NetworkInterfaceBlacklist = ifb,wlan\n", "match-device=interface-name:wlan0\n"} {
		f.Add(seed, "wlan0")
	}
	f.Add("", "\xe2")
	files := []string{"proc/7/cmdline", "proc/7/cgroup", "etc/connman/main.conf", "etc/NetworkManager/NetworkManager.conf"}
	m := newMachine(f, map[string]string{files[2]: "", files[3]: ""})
	f.Fuzz(func(t *testing.T, text, name string) {
		for _, file := range files {
			if err := os.WriteFile(filepath.Join(string(m), file), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		name = "w" + strings.NewReplacer("/", "", "\ufffd", "").Replace(name) // the latter matches any bad byte
		if (m.networkManagerNames(name) || m.supplicates("7", name)) && !strings.Contains(text, name) ||
			m.connManIgnores(name) && !strings.Contains(text, "Blacklist") || !m.iwdTakes("7", "-i", "interfaces", name) && !strings.Contains(text, "-") {
			t.Error("a rule is found that is not there")
		}
		if remedy := m.supplicant("7").Remedy; remedy != "sudo kill 7" && !strings.HasSuffix(remedy, ".service") {
			t.Errorf("the remedy is %q", remedy)
		}
	})
}
