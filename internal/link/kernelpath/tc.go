package kernelpath

import (
	"fmt"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// A tcObject is a queueing discipline or a filter. Package netlink's own functions for those know
// every kind, which would make the router build much larger.
type tcObject struct {
	nl.TcMsg
	kind    string
	options []byte
}

func clsact(index int) tcObject {
	return tcObject{kind: "clsact", TcMsg: nl.TcMsg{Ifindex: int32(index), Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT}}
}

// change sends a request of the given type, such as RTM_NEWQDISC.
func (o tcObject) change(request, flags int, options ...*nl.RtAttr) error {
	r := nl.NewNetlinkRequest(request, flags|unix.NLM_F_ACK)
	r.AddData(&o.TcMsg)
	r.AddData(nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(o.kind)))
	if len(options) > 0 {
		nested := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
		for _, option := range options {
			nested.AddChild(option)
		}
		r.AddData(nested)
	}
	_, err := r.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

func listTC(request int, answer uint16, of nl.TcMsg) (objects []tcObject, _ error) {
	messages, err := kernel.Whole(func() ([][]byte, error) {
		r := nl.NewNetlinkRequest(request, unix.NLM_F_DUMP)
		r.AddData(&of)
		return r.Execute(unix.NETLINK_ROUTE, answer)
	})
	for _, m := range messages {
		attributes := m[nl.SizeofTcMsg:]
		objects = append(objects, tcObject{*nl.DeserializeTcMsg(m), unix.ByteSliceToString(attribute(attributes, nl.TCA_KIND)), attribute(attributes, nl.TCA_OPTIONS)})
	}
	return objects, err
}

// attribute returns the value of the one with a type, or nil.
func attribute(attributes []byte, wanted uint16) []byte {
	all, _ := nl.ParseRouteAttr(attributes) // what is malformed has none
	for _, a := range all {
		if a.Attr.Type&nl.NLA_TYPE_MASK == wanted {
			return a.Value
		}
	}
	return nil
}

// qdiscs returns those of all interfaces.
func qdiscs() ([]tcObject, error) {
	all, err := listTC(unix.RTM_GETQDISC, unix.RTM_NEWQDISC, nl.TcMsg{})
	if err != nil {
		return nil, fmt.Errorf("list the queueing disciplines: %w", err)
	}
	return all, nil
}

// filtersOf returns those of an interface's clsact, in both directions.
func filtersOf(index int) (filters []tcObject, _ error) {
	for _, parent := range []uint32{netlink.HANDLE_MIN_INGRESS, netlink.HANDLE_MIN_EGRESS} {
		all, err := listTC(unix.RTM_GETTFILTER, unix.RTM_NEWTFILTER, nl.TcMsg{Ifindex: int32(index), Parent: parent})
		if err != nil {
			return nil, err
		}
		for _, f := range all {
			if f.Handle != 0 { // or it is the heading of a priority
				filters = append(filters, f)
			}
		}
	}
	return filters, nil
}

// programName returns the name of a filter's eBPF program, if it has one.
func (o tcObject) programName() string {
	if o.kind != "bpf" {
		return ""
	}
	return unix.ByteSliceToString(attribute(o.options, nl.TCA_BPF_NAME))
}
