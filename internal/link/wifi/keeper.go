package wifi

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	rtnetlink "github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// aloneAfter is how long a card must hear nothing in a cell with the wrong BSSID, before it looks for ours again.
const aloneAfter = 10 * time.Second

// A Keeper keeps the radios among some interfaces in a Network, as they come and go. Use it from one goroutine.
type Keeper struct {
	network Network
	mtu     int
	log     *slog.Logger
	// taken has the cards that we changed, by index.
	taken map[int]*takenCard
}

type takenCard struct {
	before state
	// received is its count of frames, which has stood since heard.
	received uint64
	heard    time.Time
}

// An Outcome is what a Keeper could not mend.
type Outcome struct {
	// Problems keep cards out of the network. Warnings are about cards that may still find neighbors.
	Problems, Warnings []error
	// Unsettled asks for another Apply in a few seconds, since a BSSID can change without notice.
	Unsettled bool
}

// NewKeeper returns a Keeper, which gives each card at least that MTU if it can. Nothing changes before Apply.
func NewKeeper(network Network, mtu int, log *slog.Logger) *Keeper {
	return &Keeper{network: network, mtu: mtu, log: log, taken: map[int]*takenCard{}}
}

// Apply changes only what is wrong. An interface that does not exist is no problem, and a card that is no longer named is given back.
func (k *Keeper) Apply(names []string) (outcome Outcome) {
	cables, named := 0, map[int]bool{}
	for _, name := range names {
		link, err := rtnetlink.LinkByName(name)
		if err == nil {
			named[link.Attrs().Index] = true
		}
		switch {
		case err != nil:
		case !IsRadio(link.Attrs().Index):
			cables++
		default:
			if err := k.keep(name, link, &outcome); err != nil {
				outcome.Problems = append(outcome.Problems, err)
			}
		}
	}
	if err := k.release(named); err != nil {
		outcome.Warnings = append(outcome.Warnings, err)
	}
	if cables == len(names) {
		outcome.Problems = []error{fmt.Errorf(`%s needs a Wi-Fi interface, and none of those given is one; "iw dev" lists them`, k.network.Mode.Flag())}
	}
	return outcome
}

func (k *Keeper) keep(name string, link rtnetlink.Link, outcome *Outcome) error {
	card, err := Inspect(name, link.Attrs().Index)
	if err != nil {
		return err
	}
	if taken := k.taken[card.Index]; taken != nil && k.joined(card, link) {
		if card.Mode != AdHoc || card.BSSID == k.network.Cell().BSSID {
			return nil
		}
		outcome.Unsettled = true
		stray := card.Strayed(k.network.Cell())
		if stray != nil {
			outcome.Warnings = append(outcome.Warnings, stray)
		}
		if stray == nil || !taken.alone(link) {
			return nil
		}
	}
	if err := cmp.Or(card.Unfit(k.network.Mode, k.network.Channel), card.Held(), card.Blocked()); err != nil {
		return err
	}
	outcome.Unsettled = true
	err = k.take(card, link)
	if errors.Is(err, unix.ERFKILL) { // in a container, Blocked may not see the switch
		return switchedOff(name)
	}
	if err != nil {
		return fmt.Errorf(`cannot put %s into %s: %w; remove any other interface that "iw dev" lists for its card`, name, k.network.Mode.name(), err)
	}
	return nil
}

// joined goes by a mesh point's carrier and channel, since nl80211 does not tell its mesh ID.
func (k *Keeper) joined(card Card, link rtnetlink.Link) bool {
	switch flags := link.Attrs().RawFlags; {
	case card.Mode != k.network.Mode || flags&unix.IFF_UP == 0:
		return false
	case card.Mode == MeshPoint:
		return flags&unix.IFF_LOWER_UP != 0 && card.frequency == k.network.Channel.Frequency()
	}
	return card.Network == k.network.Cell().SSID
}

// alone reports whether the card has nobody to lose by leaving its cell.
func (t *takenCard) alone(link rtnetlink.Link) bool {
	if counts := link.Attrs().Statistics; counts != nil && counts.RxPackets != t.received {
		t.received, t.heard = counts.RxPackets, time.Now()
	}
	return time.Since(t.heard) > aloneAfter
}

func (k *Keeper) take(card Card, link rtnetlink.Link) error {
	attrs, first := link.Attrs(), k.taken[card.Index] == nil
	before := state{mode: card.Mode, up: attrs.Flags&net.FlagUp != 0, savesPower: card.SavesPower(), mtu: attrs.MTU}
	wanted := state{mode: k.network.Mode, up: true, mtu: max(attrs.MTU, k.mtu)}
	// Where the kernel does not tell the built-in address, the node's identity follows from the one in use.
	if k.network.usesHT(card) && len(attrs.PermHWAddr) == len(attrs.HardwareAddr) {
		before.addr, wanted.addr = attrs.HardwareAddr, freshAddr(attrs.PermHWAddr)
	}
	if first {
		k.taken[card.Index] = &takenCard{before: before}
	}
	k.taken[card.Index].heard = time.Now()
	if err := cmp.Or(clearDormant(card.Index), wanted.apply(link, card.Mode)); err != nil {
		return err
	}
	ratesErr, err := k.network.join(card)
	if err != nil || !first {
		return err
	}
	if ratesErr != nil {
		k.log.Warn("the card refuses the multicast rate, and keeps its own; try another --multicast-rate", "interface", card.Name, "error", ratesErr)
	}
	if now, err := rtnetlink.LinkByIndex(card.Index); err == nil && now.Attrs().MTU < k.mtu {
		k.log.Info("the card refuses a larger MTU, so full-size frames are fragmented", "interface", card.Name, "mtu", now.Attrs().MTU, "wanted", k.mtu)
	}
	return nil
}

// Close gives each card that still exists the mode, up state, power saving, MTU and address that it had.
func (k *Keeper) Close() error { return k.release(nil) }

func (k *Keeper) release(except map[int]bool) (problems error) {
	for index, taken := range k.taken {
		if except[index] {
			continue
		}
		delete(k.taken, index)
		link, err := rtnetlink.LinkByIndex(index)
		if err != nil {
			continue
		}
		card, err := Inspect(link.Attrs().Name, index)
		if err == nil {
			leave(index)
			err = taken.before.apply(link, card.Mode)
		}
		if err != nil && !errors.Is(err, unix.ERFKILL) {
			problems = errors.Join(problems, fmt.Errorf("cannot give %s its mode back: %w; run: sudo iw dev %[1]s set type managed", card.Name, err))
		}
	}
	return problems
}
