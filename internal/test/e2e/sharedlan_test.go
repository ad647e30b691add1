package e2e

import (
	"slices"
	"testing"
	"time"

	"github.com/mdlayher/packet"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/test/labtest"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/internal/tools/lab"
)

// A sharedLAN is a switch with a wired host and two members, in a ring with a laptop beside each.
type sharedLAN struct {
	site             *site
	wired            *machine
	members, laptops []*machine
	uplinks          []*lab.Cable
}

// sharedLAN lays it out, and starts the laptops.
func (w *world) sharedLAN() *sharedLAN {
	w.t.Helper()
	ring := w.stations(4)
	w.inRange(append(ring, ring[0])...)
	l := &sharedLAN{site: w.site(1), members: ring[:2], laptops: []*machine{ring[3], ring[2]}}
	l.wired = w.hostOnSwitch("wired", l.site.machine)
	for i, m := range l.members {
		l.uplinks = append(l.uplinks, l.site.plug(m))
		l.laptops[i].up("--ip", lanIPv4(20+i).String()+"/24")
	}
	return l
}

// start starts the members. It returns the inboxes of the wired host and the laptops, once they are joined.
func (l *sharedLAN) start(flag string) []inbox {
	l.site.t.Helper()
	for i, m := range l.members {
		m.up(flag, l.uplinks[i].A.Name)
	}
	nodes := slices.Concat(l.members, l.laptops)
	for _, m := range nodes {
		m.awaitRoutes(nodes...)
	}
	if flag == "--base-station" {
		l.laptops[0].awaitBaseStation(l.members[0])
		if suiteOnDemand() { // all use the designated forwarder
			l.laptops[1].awaitBaseStation(l.members[0])
		} else {
			l.laptops[1].awaitBaseStation(l.members[1])
		}
	}
	return awaitJoined(l.wired, l.laptops[0], l.laptops[1])
}

// checkBroadcastsOnce has the owner of each inbox broadcast. Each frame must reach each other inbox
// once, and never return.
func checkBroadcastsOnce(t testing.TB, inboxes []inbox) {
	t.Helper()
	const rounds = 10 // The later ones give the copies of the earlier time to arrive.
	sent := map[*machine][][]byte{}
	for range rounds {
		for _, from := range inboxes {
			data := from.owner.newFrame(frame.Broadcast(), 46)
			sent[from.owner] = append(sent[from.owner], data)
			must(t, from.owner.tap.Send(data))
			for _, in := range inboxes {
				if in != from {
					in.await(data)
				}
			}
		}
	}
	for from, frames := range sent {
		for _, in := range inboxes {
			got := countFunc(in.Frames(), func(f lab.Frame) bool {
				return slices.ContainsFunc(frames, func(data []byte) bool { return slices.Equal(data, f.Data) })
			})
			if in.owner == from && got != 0 || in.owner != from && got != rounds {
				t.Errorf("%s got %d copies of the %d broadcasts of %s", in.owner.name, got, rounds, from.name)
			}
		}
	}
}

func TestBroadcastsCrossASharedLANOnceAlsoAfterADeath(t *testing.T) {
	t.Parallel()
	for _, flag := range lanFlags {
		for dying, name := range []string{"first", "second"} { // One of them leads.
			t.Run(flag+" "+name+" dies", func(t *testing.T) {
				l := newWorld(t).sharedLAN()
				checkBroadcastsOnce(t, l.start(flag))
				l.members[dying].kill()
				for _, m := range l.laptops {
					m.awaitRoutes(l.members[1-dying], l.laptops[0], l.laptops[1])
				}
				checkBroadcastsOnce(t, awaitJoined(l.wired, l.laptops[0], l.laptops[1]))
			})
		}
	}
}

func TestMembersAnswerOnceForTheMeshAndNeverForTheirLAN(t *testing.T) {
	t.Parallel()
	for _, flag := range lanFlags {
		t.Run(flag, func(t *testing.T) {
			w := newWorld(t)
			l := w.sharedLAN()
			other := w.hostOnSwitch("other", l.site.machine)
			atWired := l.start(flag)[0]
			local := binding{mac: other.hostMAC(), address: other.takeIPv4(11)}
			for _, m := range l.laptops {
				m.reach(local.address) // Now the mesh knows all that it can of that host.
			}
			if flag == "--bridge" {
				for _, m := range l.members {
					m.awaitBinding(local)
				}
			}

			fromMembers := labtest.Watch(t, l.uplinks[0].A, lab.Sent)
			must(t, fromMembers.Watch(l.uplinks[1].A, lab.Sent))
			asker := binding{mac: l.wired.hostMAC(), address: lanIPv4(10)}
			must(t, l.wired.tap.Send(asker.ask(local.address), asker.ask(lanIPv4(20)), asker.ask(lanIPv4(21))))
			checkBroadcastsOnce(t, awaitJoined(l.wired, l.laptops[0], l.laptops[1]))
			for i, m := range l.laptops {
				atWired.awaitAnswers(lanIPv4(20+i), binding{mac: m.mac(), address: lanIPv4(20 + i)})
			}
			atWired.awaitAnswers(local.address, local)
			if got := answersFor(local.address, fromMembers); len(got) > 0 {
				t.Errorf("the members answered %v", got)
			}
		})
	}
}

// baseFaults strike the first member.
var baseFaults = []struct {
	name   string
	strike func(*sharedLAN)
}{
	{"is killed", func(l *sharedLAN) { l.members[0].kill() }},
	{"stops", func(l *sharedLAN) { l.members[0].stop() }},
	{"loses its uplink", func(l *sharedLAN) { must(l.site.t, l.uplinks[0].Unplug()) }},
}

// The laptop stays silent, so only the other base station can tell the switch where it now is.
func TestAnotherBaseStationTakesOver(t *testing.T) {
	t.Parallel()
	for _, fault := range baseFaults {
		t.Run(fault.name, func(t *testing.T) {
			l := newWorld(t).sharedLAN()
			inboxes, laptop := l.start("--base-station"), l.laptops[0]
			laptop.deliver(inboxes[0], laptop.newFrame(l.wired.hostMAC(), 46))
			fault.strike(l)
			l.wired.repeatUntil(inboxes[1], l.wired.newFrame(laptop.mac(), 46))
			laptop.awaitBaseStation(l.members[1])
			laptop.exchangeTCP(l.wired, l.wired.takeIPv4(10), megabyte)
		})
	}
}

func TestABaseStationReturnsWithItsUplink(t *testing.T) {
	l := newWorld(t).sharedLAN()
	l.start("--base-station")
	first, laptop := l.members[0], l.laptops[0]
	must(t, l.uplinks[0].Unplug())
	first.awaitWarning(l.uplinks[0].A.Name, "cable")
	first.awaitBaseStation(l.members[1])
	laptop.awaitBaseStation(l.members[1])

	must(t, l.uplinks[0].Plug())
	laptop.awaitBaseStation(first)
	laptop.reach(l.wired.takeIPv4(10))
	checkBroadcastsOnce(t, awaitJoined(l.wired, laptop, l.laptops[1]))
}

// Its bridge forgets all that it had learnt.
func TestABaseStationsOwnFramesArriveOnceAfterItRejoins(t *testing.T) {
	t.Parallel()
	for name, leave := range map[string]func(*sharedLAN){
		"uplink replugged": (*sharedLAN).replugFirst,
		"uplink replugged while the mesh is split": func(l *sharedLAN) {
			impair := func(link badLink) {
				l.site.world.impair(l.members[0], l.members[1], link)
				l.site.world.impair(l.laptops[0], l.laptops[1], link)
			}
			impair(badLink{there: lab.Cut, back: lab.Cut})
			l.members[0].awaitRoutes(l.members[0], l.laptops[0])
			l.replugFirst()
			l.laptops[0].awaitBaseStation(l.members[0])
			impair(badLink{})
			l.members[0].awaitRoutes(slices.Concat(l.members, l.laptops)...)
		},
		"TAP down": func(l *sharedLAN) {
			l.members[0].run("ip link set mesh0 down")
			l.members[0].awaitOutput("bridge -d link show dev mesh0", "state forwarding", " flood on")
		},
		"bridge deleted": func(l *sharedLAN) {
			l.members[0].run("ip link delete mesh0-br")
			l.members[0].awaitOutput("bridge fdb show br mesh0-br", l.laptops[0].mac().String())
			l.members[0].awaitOutput("bridge link show dev "+l.uplinks[0].A.Name, "state forwarding")
		},
	} {
		t.Run(name, func(t *testing.T) {
			l := newWorld(t).sharedLAN()
			inboxes, base, laptop := l.start("--base-station"), l.members[0], l.laptops[1]
			laptop.deliver(base.inbox(), laptop.newFrame(base.mac(), 46)) // Its bridge now has the laptop at the TAP.
			leave(l)
			l.laptops[0].awaitBaseStation(base)
			awaitBroadcasts(l.wired, inboxes[1:]...)

			var sent [][]byte
			for range 10 { // The later ones give a copy of the first time to arrive.
				data := base.newFrame(laptop.mac(), 46)
				must(t, base.ns.Interface("mesh0-br").Send(data))
				inboxes[2].await(data)
				sent = append(sent, data)
			}
			if got := inboxes[2].count(sent[0]); got != 1 {
				t.Errorf("it arrived %d times", got)
			}
		})
	}
}

// Until the other member hears of it, that one puts its floods on the LAN, where its bridge now sends them too.
func TestAMembersOwnBroadcastsArriveOnceWhileItsCableReturns(t *testing.T) {
	l := newWorld(t).sharedLAN()
	inboxes, member := l.start("--base-station"), l.members[0]
	bridge := meshSocket(t, member.ns.Interface("mesh0-br"))
	sent, tick := map[string]*machine{}, time.Tick(time.Millisecond)
	// broadcastUntilAt sends at least the given number, and goes on until they arrive.
	broadcastUntilAt := func(in inbox, least int) {
		var latest []byte
		send := func(count int) {
			for range count {
				latest = member.newFrame(frame.Broadcast(), 46)
				sent[string(latest)] = member
				_, err := bridge.WriteTo(latest, &packet.Addr{HardwareAddr: latest[:6]})
				must(t, err)
				<-tick
			}
		}
		send(least)
		eventually(t, func() error {
			probe := latest
			send(10)
			return want(in.count(probe) > 0, "a broadcast at %s", in.owner.name)
		})
	}
	for range 3 {
		must(t, l.uplinks[0].Unplug())
		broadcastUntilAt(inboxes[0], 1)
		must(t, l.uplinks[0].Plug())
		broadcastUntilAt(inboxes[2], 200)
	}
	if got := countRepeats(sent, inboxes); got > 0 {
		t.Errorf("%d of %d broadcasts arrived again", got, len(sent))
	}
}

// countRepeats counts the frames, given with their senders, that arrived a second time or returned.
func countRepeats(sent map[string]*machine, inboxes []inbox) (repeats int) {
	for _, in := range inboxes {
		seen := map[string]bool{}
		for _, f := range in.Frames() {
			if from := sent[string(f.Data)]; from == in.owner || from != nil && seen[string(f.Data)] {
				repeats++
			}
			seen[string(f.Data)] = true
		}
	}
	return repeats
}

func (l *sharedLAN) replugFirst() {
	must(l.site.t, l.uplinks[0].Unplug())
	l.members[0].awaitWarning("cable")
	must(l.site.t, l.uplinks[0].Plug())
}

// Meanwhile the other member advertises the wired host, which so seems to be in the mesh.
func TestAMemberThatRejoinsReachesASilentWiredHost(t *testing.T) {
	l := newWorld(t).sharedLAN()
	l.start("--bridge")
	first := l.members[0]
	must(t, l.uplinks[0].Unplug())
	first.awaitWarning("cable")
	silent := binding{mac: l.wired.hostMAC(), address: lanIPv4(10)}
	l.awaitAdvertised(silent, l.members[1], first)
	must(t, l.uplinks[0].Plug())
	first.awaitFrameOn(l.uplinks[0], silent.mac)
}

// While it is unplugged, frames of its own hosts come to a member through the mesh.
func TestAMemberThatRejoinsLooksForItsOwnHostsOnTheLAN(t *testing.T) {
	l := newWorld(t).sharedLAN()
	l.start("--bridge")
	at := 0
	if l.members[1].mac().Compare(l.members[0].mac()) < 0 {
		at = 1
	}
	designated, uplink, silent := l.members[at], l.uplinks[at], binding{mac: l.wired.hostMAC(), address: lanIPv4(10)}
	l.awaitAdvertised(silent, designated, designated)
	must(t, uplink.Unplug())
	designated.awaitWarning("cable")
	designated.run("bridge fdb replace %v dev mesh0 master dynamic", silent.mac)
	must(t, uplink.Plug())
	designated.awaitFrameOn(uplink, silent.mac)
}

// awaitAdvertised has the wired host speak until one member has heard that the given one stands for it.
func (l *sharedLAN) awaitAdvertised(host binding, by, at *machine) {
	t := at.t
	t.Helper()
	eventually(t, func() error {
		must(t, l.wired.tap.Send(host.ask(lanIPv4(99))))
		return want(slices.ContainsFunc(current(at, control.Client.Hosts), func(h control.Host) bool { return h.MAC == host.mac && h.Node == by.mac() }),
			"%s to advertise the host", by.name)
	})
}

// awaitFrameOn sends from the member's bridge until a frame leaves by its cable.
func (m *machine) awaitFrameOn(uplink *lab.Cable, to frame.MAC) {
	m.t.Helper()
	m.awaitOutput("bridge link show dev "+uplink.A.Name, "state forwarding")
	data, onCable := m.newFrame(to, 46), labtest.Watch(m.t, uplink.A, lab.Sent)
	eventually(m.t, func() error {
		must(m.t, m.ns.Interface("mesh0-br").Send(data))
		return want(slices.ContainsFunc(onCable.Frames(), func(f lab.Frame) bool { return slices.Equal(f.Data, data) }), "the frame on the cable")
	})
}
