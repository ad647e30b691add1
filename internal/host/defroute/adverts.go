package defroute

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// The sysctls that govern the default routes which the kernel takes from router advertisements.
const (
	advertMetric = "ra_defrtr_metric"
	advertAccept = "accept_ra_defrtr"
	// An option of an advertisement can name ::/0 too, and would get the usual metric.
	advertMinPrefix = "accept_ra_rt_info_min_plen"
)

// Adverts ranks the IPv6 default routes that the kernel learns on one interface.
type Adverts struct {
	// TAP names the daemon.
	TAP string
	// Refuse says to take no such route at all.
	Refuse bool

	device netlink.LinkAttrs
	found  map[string]string
}

// Rank puts the routes of an interface below the machine's own, from now until Restore. A kernel
// before 5.12 cannot rank them, and refuses them.
func (a *Adverts) Rank(device netlink.LinkAttrs) error {
	if device.Index != a.device.Index {
		if err := a.Restore(); err != nil {
			return err
		}
		a.device, a.found = device, a.settingsOf(device.Name)
	}
	wanted := map[string]string{advertMetric: strconv.Itoa(Metric(a.TAP)), advertMinPrefix: "1", advertAccept: a.found[advertAccept]}
	if a.Refuse || a.found[advertMetric] == "" {
		wanted[advertAccept] = "0"
	}
	if err := a.write(wanted); err != nil {
		return fmt.Errorf("IPv6 default routes from the mesh may outrank this machine's own: %w; make /proc/sys writable", err)
	}
	return nil
}

// settingsOf returns what an interface had before any daemon. Our metric shows a crash's leftovers,
// which stand in place of the defaults.
func (a *Adverts) settingsOf(device string) map[string]string {
	if kernel.IPv6(device, advertMetric).Get() == strconv.Itoa(Metric(a.TAP)) {
		device = "default"
	}
	found := map[string]string{}
	for _, name := range []string{advertMetric, advertAccept, advertMinPrefix} {
		found[name] = kernel.IPv6(device, name).Get()
	}
	return found
}

// write sets those of the values that the interface has.
func (a *Adverts) write(values map[string]string) error {
	for _, name := range []string{advertMetric, advertAccept, advertMinPrefix} {
		if setting := kernel.IPv6(a.device.Name, name); setting.Get() != "" && values[name] != "" {
			if err := setting.Set(values[name]); err != nil {
				return err
			}
		}
	}
	return nil
}

// Restore gives the interface, if it still exists, its settings back, and removes the routes.
func (a *Adverts) Restore() error {
	link, err := netlink.LinkByIndex(a.device.Index)
	if a.device.Index == 0 || err != nil {
		return nil
	}
	a.device = *link.Attrs()
	routes, err := kernel.Whole(func() ([]netlink.Route, error) { return netlink.RouteList(link, netlink.FAMILY_V6) })
	for _, r := range routes {
		if r.Protocol == unix.RTPROT_RA && r.Priority == Metric(a.TAP) {
			err = errors.Join(err, Remove(r))
		}
	}
	err = errors.Join(err, a.write(a.found))
	a.device = netlink.LinkAttrs{}
	return err
}
