package doctor

import (
	"github.com/vishvananda/netlink"

	"github.com/l2mesh/l2mesh/internal/link"
	"github.com/l2mesh/l2mesh/internal/link/manager"
	"github.com/l2mesh/l2mesh/internal/link/wifi"
)

// willJoin reports whether the node has yet to start, and will then set the link up itself.
func (e *exam) willJoin(l link.Interface) bool {
	return l.Radio && e.WiFi().Mode != 0 && e.running == nil
}

// cards leaves out one that cannot be looked at, which checkRadios notes.
func (e *exam) cards(failed func(error)) (cards []wifi.Card) {
	for _, l := range e.links {
		if !l.Radio {
			continue
		}
		if card, err := wifi.Inspect(l.Name, l.Index); err == nil {
			cards = append(cards, card)
		} else {
			failed(err)
		}
	}
	return cards
}

func (e *exam) checkRadios() {
	cards, network := e.cards(e.fault), e.WiFi()
	if network.Mode != 0 && len(cards) == 0 {
		e.note(Problem, `%s needs a Wi-Fi interface; "iw dev" lists them`, network.Mode.Flag())
	}
	for _, card := range cards {
		mode := e.modeFor(card)
		switch unfit := card.Unfit(mode, network.Channel); {
		case unfit != nil && network.Mode != 0:
			e.fault(unfit)
		case (network.Mode == 0 || e.running != nil) && (card.Network != "" || card.Mode == wifi.MeshPoint):
			e.checkJoined(card)
		case unfit != nil:
			e.note(Warning, "%v", unfit)
		case network.Mode == 0 && mode == wifi.AdHoc && card.Has(wifi.MeshPoint):
			e.note(OK, "%s can be used with --adhoc or --80211s", card.Name)
		default:
			e.note(OK, "%s can be used with %s", card.Name, mode.Flag())
		}
	}
}

// modeFor returns the mode that the user has asked for, or else one to offer.
func (e *exam) modeFor(card wifi.Card) wifi.Mode {
	switch mode := e.WiFi().Mode; {
	case mode != 0:
		return mode
	case card.Has(wifi.MeshPoint) && !card.Has(wifi.AdHoc):
		return wifi.MeshPoint
	}
	return wifi.AdHoc
}

// checkJoined is for a card that stays in the network which it is in.
func (e *exam) checkJoined(card wifi.Card) {
	switch stray, sleeps := card.Strayed(e.WiFi().Cell()), wifi.Sleeps(card.Name, card.Index); {
	case withoutAccessPoint(card) && dormant(card.Index):
		e.note(Problem, "%s is dormant, as iwd leaves an interface; run: sudo ip link set %[1]s mode default state up", card.Name)
	case stray != nil:
		e.note(Warning, "%v", stray)
	case card.Mode == wifi.MeshPoint && card.Forwards():
		e.note(Warning, "802.11s relays frames on %s too, which hides the real hops; run: sudo iw dev %[1]s set mesh_param mesh_fwding=0", card.Name)
	case card.Mode == wifi.MeshPoint:
		e.note(OK, "%s is an 802.11s mesh point that relays nothing itself", card.Name)
	case sleeps != nil:
		e.note(Warning, "%v", sleeps)
	default:
		e.note(OK, "%s is in the network %q", card.Name, card.Network)
	}
}

func withoutAccessPoint(card wifi.Card) bool {
	return card.Mode == wifi.AdHoc || card.Mode == wifi.MeshPoint
}

func dormant(index int) bool {
	l, err := netlink.LinkByIndex(index)
	return err == nil && l.Attrs().OperState == netlink.OperDormant
}

func (e *exam) checkSwitches() {
	for _, card := range e.cards(func(error) {}) {
		e.fault(card.Blocked())
	}
}

func (e *exam) checkRadioManagers() {
	for _, card := range e.cards(func(error) {}) {
		switch held, needed := card.Held(), e.WiFi().Mode != 0 || card.Mode == wifi.AdHoc; {
		case held != nil && needed:
			e.fault(held)
		case held != nil && card.Has(e.modeFor(card)):
			e.note(Warning, "%s would fail, since %v", e.modeFor(card).Flag(), held)
		case held == nil && (needed || card.Mode == wifi.MeshPoint):
			for _, m := range manager.AtBoot(card.Managed()) {
				e.note(Warning, "%s takes %s again at the next boot; %s", m.Name, card.Name, m.Advice())
			}
		}
	}
}
