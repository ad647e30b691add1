package manager

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// newMachine makes the files of one whose process 7 is in our namespace, and 8 in another.
func newMachine(t testing.TB, files map[string]string) machine {
	root := t.TempDir()
	files["proc/7/net/dev"], files["proc/8/net/dev"] = "", ""
	for name, content := range files {
		path := filepath.Join(root, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := os.Symlink("7", filepath.Join(root, "proc/thread-self")); err != nil {
		t.Fatal(err)
	}
	return machine(root)
}

func TestManagers(t *testing.T) {
	const state, managed = "run/NetworkManager/devices/3", "[device]\nmanaged=true\n"
	for _, c := range []struct {
		files map[string]string
		radio bool
		want  string
	}{
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: managed}, true, "sudo nmcli device set wlan0 managed no"},
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: "[device]\nmanaged=false\n"}, true, "[]"},
		{map[string]string{"proc/8/comm": "NetworkManager\n", state: managed}, true, "[]"},
		{map[string]string{"proc/7/comm": "iwd\n"}, true, "mask --now iwd; sudo iw phy phy1 interface add wlan0 type managed"},
		{map[string]string{"proc/7/comm": "iwd\n", "proc/7/cmdline": "iwd\x00-I\x00eth0,wlan*\x00"}, true, "[]"},
		{map[string]string{"proc/7/comm": "iwd\n", "proc/7/cmdline": "iwd\x00--nointerfaces=wlan1\x00"}, true, "iwd"},
		{map[string]string{"proc/7/comm": "iwd\n", "proc/7/cmdline": "iwd\x00--interfaces\x00wlan1\x00"}, true, "[]"},
		{map[string]string{"proc/7/comm": "iwd\n", "proc/7/cmdline": "iwd\x00-iwlan0\x00"}, true, "iwd"},
		{map[string]string{"proc/7/comm": "iwd\n", "proc/7/cmdline": "iwd\x00--nophys=phy1\x00"}, true, "[]"},
		{map[string]string{"proc/7/comm": "connmand\n", "etc/connman/main.conf": "# NetworkInterfaceBlacklist = wlan\n"}, true, "mask --now connman"},
		{map[string]string{"proc/7/comm": "connmand\n", "etc/connman/main.conf": "[General]\nNetworkInterfaceBlacklist = ifb,wlan\n"}, true, "[]"},
		{map[string]string{"proc/7/comm": "iwd\n"}, false, "[]"},
		{map[string]string{"proc/7/comm": "wpa_supplicant\n", "proc/7/cmdline": "w\x00-Bi\x00wlan0\x00", "proc/7/cgroup": "0::/networking.service\n"}, true, "sudo kill 7"},
		{
			map[string]string{"proc/7/comm": "wpa_supplicant\n", "proc/7/cmdline": "w\x00-iwlan0\x00", "proc/7/cgroup": "0::/s/wpa_supplicant@wlan0.service\n"},
			true, "sudo systemctl mask --now wpa_supplicant@wlan0.service",
		},
		{map[string]string{"proc/7/comm": "wpa_supplicant\n", "proc/7/cmdline": "w\x00-u\x00", "run/wpa_supplicant/wlan0": ""}, true, "wpa_supplicant"},
		{map[string]string{"proc/7/comm": "wpa_supplicant\n", "proc/7/cmdline": "w\x00-u\x00"}, true, "[]"},
		{map[string]string{"proc/7/comm": "wpa_supplicant\n", "proc/7/cmdline": "w\x00-iwlan01\x00"}, true, "[]"},
		{map[string]string{"proc/7/comm": "systemd-network\n", "run/systemd/netif/links/3": "ADMIN_STATE=configuring\nNETWORK_FILE=/a\n"}, false, "networkctl reload"},
		{map[string]string{"proc/7/comm": "systemd-network\n", "run/systemd/netif/links/3": "ADMIN_STATE=unmanaged\n"}, false, "[]"},
	} {
		i := Interface{Name: "wlan0", Index: 3}
		if c.radio {
			i.Phy = "phy1"
		}
		if got := fmt.Sprint(newMachine(t, c.files).managers(i)); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.files, got, c.want)
		}
	}
}

func TestAManagerThatHasOnlyLetGoUntilTheNextBootIsFound(t *testing.T) {
	const state, released = "run/NetworkManager/devices/3", "[device]\nmanaged=false\n"
	const rules, wanted = "etc/NetworkManager/conf.d/a.conf", "etc/systemd/system/multi-user.target.wants/"
	for _, c := range []struct {
		files map[string]string
		want  string
	}{
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: released}, "conf.d/l2mesh-wlan0.conf"},
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: released, rules: "match-device=interface-name:wlan01\n# interface-name:wlan0\n"}, "NetworkManager"},
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: released, rules: "match-device=interface-name:wlan0\nmanaged=0\n"}, "[]"},
		{map[string]string{"proc/7/comm": "NetworkManager\n", state: "[device]\n"}, "[]"},
		{map[string]string{wanted + "iwd.service": ""}, "mask --now iwd"},
		{map[string]string{wanted + "iwd.service": "", "proc/7/comm": "iwd\n"}, "[]"},
		{map[string]string{wanted + "connman.service": ""}, "mask --now connman"},
	} {
		if got := fmt.Sprint(newMachine(t, c.files).atBoot(Interface{"wlan0", 3, "phy1"})); !strings.Contains(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.files, got, c.want)
		}
	}
	masked := newMachine(t, map[string]string{wanted + "iwd.service": ""})
	if err := os.Symlink(os.DevNull, filepath.Join(string(masked), "etc/systemd/system/iwd.service")); err != nil {
		t.Fatal(err)
	}
	if got := masked.atBoot(Interface{"wlan0", 3, "phy1"}); got != nil {
		t.Errorf("with iwd masked: %v", got)
	}
}
