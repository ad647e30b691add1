package gateway

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
	"github.com/l2mesh/l2mesh/internal/host/nft"
)

// A forwarding turns that of one version of IP on and off. The table's comments record what it has changed.
type forwarding interface {
	// review undoes what is recorded and no longer needed between two interfaces. With zeros, nothing is needed.
	review(comments []string, mesh, uplink int) error
	// fences returns the rules that record the changes, and stop what was not forwarded before. They go before and
	// after the rule that drops the uplink's other packets for the mesh.
	fences(mesh int) (before, after []nft.Rule)
	// open makes the changes.
	open(mesh Mesh, uplink int) error
}

// ipv4Forwarding is that of two interfaces.
type ipv4Forwarding struct{ openings []opening }

func (f *ipv4Forwarding) review(comments []string, mesh, uplink int) (err error) {
	var saved []opening
	for _, comment := range comments {
		if o, ok := parseOpening(comment); ok {
			saved = append(saved, o)
		}
	}
	f.openings, err = reviewForwarding(saved, slices.DeleteFunc([]int{mesh, uplink}, func(index int) bool { return index == 0 })...)
	return err
}

func (f *ipv4Forwarding) fences(int) (before, after []nft.Rule) {
	for _, o := range f.openings {
		before = append(before, nft.RuleOf(o.String(), nft.From(o.index), nft.Drop))
	}
	return before, nil
}

func (f *ipv4Forwarding) open(mesh Mesh, uplink int) error {
	return errors.Join(setForwarding(mesh.Index, "1"), setForwarding(uplink, "1"))
}

// An opening records that an interface did not forward before we made it. It is kept as the comment
// of the rule that fences the interface in.
type opening struct {
	index int
	// all is whether ip_forward was on then. If it has come on since, someone wants every interface to forward.
	all bool
}

const openingFormat = "interface %d did not forward before; ip_forward was %t"

func (o opening) String() string { return fmt.Sprintf(openingFormat, o.index, o.all) }

func parseOpening(comment string) (o opening, ok bool) {
	_, err := fmt.Sscanf(comment, openingFormat, &o.index, &o.all)
	return o, err == nil
}

// reviewForwarding closes the saved openings that are no longer needed. It returns those of the
// needed interfaces, which the caller is to save and then to open.
func reviewForwarding(saved []opening, needed ...int) (openings []opening, err error) {
	all := kernel.IPv4("all", "forwarding").IsOn()
	saved = slices.DeleteFunc(slices.Clone(saved), func(o opening) bool { return all && !o.all })
	for _, o := range saved {
		if !slices.Contains(needed, o.index) {
			err = errors.Join(err, setForwarding(o.index, "0"))
		}
	}
	for _, index := range needed {
		setting, failure := forwardingOf(index)
		if err = errors.Join(err, failure); !setting.IsOn() || slices.ContainsFunc(saved, func(o opening) bool { return o.index == index }) {
			openings = append(openings, opening{index: index, all: all})
		}
	}
	return openings, err
}

func forwardingOf(index int) (kernel.Sysctl, error) {
	link, err := netlink.LinkByIndex(index)
	if err != nil {
		return "", err
	}
	return kernel.IPv4(link.Attrs().Name, "forwarding"), nil
}

// setForwarding succeeds if the interface is gone.
func setForwarding(index int, value string) error {
	setting, err := forwardingOf(index)
	if err == nil {
		err = setting.Set(value)
	}
	if err != nil && !errors.As(err, &netlink.LinkNotFoundError{}) {
		return fmt.Errorf("switch forwarding: %w", err)
	}
	return nil
}
