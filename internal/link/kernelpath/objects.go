package kernelpath

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/host/memory"
)

// "make bpf" builds these.
var (
	//go:embed bpf/programs_el.o
	littleEndianObject []byte
	//go:embed bpf/programs_eb.o
	bigEndianObject []byte
)

// What does not fit the kernel's tables is left to the daemon.
const (
	neighborLimit = 512
	routeLimit    = 10_000
	flowLimit     = 4096
	reportBytes   = 64 << 10
)

// The types of bpf/tables.h, which describes them. The fields that the programs write are blank.
type (
	addresses struct{ To, From frame.MAC }
	hop       struct {
		Index     uint32
		Addresses addresses
	}
	neighbor struct{ _, _ uint32 }
	route    struct {
		Hop   hop
		MTU   uint32
		Radio uint32
		_     [5]uint32
	}
	flow struct {
		Node    frame.MAC
		Allowed uint16
		_, _    uint32
	}
	report struct {
		Hop           hop
		Node          frame.MAC
		_             uint16
		Frames, Bytes uint32
	}
)

// objects are the programs, tables and variables of bpf/, loaded into the kernel.
type objects struct {
	FromLink  *ebpf.Program `ebpf:"from_link"`
	ToLink    *ebpf.Program `ebpf:"to_link"`
	FromTAP   *ebpf.Program `ebpf:"from_tap"`
	Segmented *ebpf.Program `ebpf:"segmented"`
	Coalesced *ebpf.Program `ebpf:"coalesced"`
	ReadClock *ebpf.Program `ebpf:"read_clock"`

	Neighbors   *ebpf.Map `ebpf:"neighbors"`
	Routes      *ebpf.Map `ebpf:"routes"`
	Alternates  *ebpf.Map `ebpf:"alternates"`
	Flows       *ebpf.Map `ebpf:"flows"`
	HopTraffic  *ebpf.Map `ebpf:"hop_traffic"`
	NodeTraffic *ebpf.Map `ebpf:"node_traffic"`
	Reports     *ebpf.Map `ebpf:"reports"`
	Counters    *ebpf.Map `ebpf:"counters"`

	WatchdogEnd   *ebpf.Variable `ebpf:"watchdog_end"`
	Generation    *ebpf.Variable `ebpf:"generation"`
	TAPIndex      *ebpf.Variable `ebpf:"tap_index"`
	SegmentIndex  *ebpf.Variable `ebpf:"segment_index"`
	CoalesceIndex *ebpf.Variable `ebpf:"coalesce_index"`
	KernelTime    *ebpf.Variable `ebpf:"kernel_time"`
}

func load(config Config) (*objects, error) {
	o := new(objects)
	return o, loadInto(o, config)
}

// loadInto loads what the fields of a structure name.
func loadInto[T any](wanted *T, config Config) error {
	object := littleEndianObject
	if cpu.IsBigEndian {
		object = bigEndianObject
	}
	spec, err := ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
	if err != nil {
		return err
	}
	spec.Maps["neighbors"].MaxEntries = neighborLimit
	spec.Maps["routes"].MaxEntries = uint32(memory.Fit(routeLimit))
	spec.Maps["alternates"].MaxEntries = uint32(memory.Fit(routeLimit))
	spec.Maps["hop_traffic"].MaxEntries = neighborLimit
	spec.Maps["node_traffic"].MaxEntries = uint32(memory.Fit(routeLimit))
	spec.Maps["flows"].MaxEntries = flowLimit
	spec.Maps["reports"].MaxEntries = uint32(max(reportBytes, os.Getpagesize()))
	err = errors.Join(
		spec.Variables["self_words"].Set(config.MAC),
		spec.Variables["ether_type"].Set(config.EtherType),
		spec.Variables["sealed"].Set(config.Sealed),
		spec.Variables["ordered"].Set(!config.unordered),
	)
	if err != nil {
		return err
	}
	if err := spec.LoadAndAssign(wanted, nil); err != nil {
		return explainLoad(err)
	}
	return nil
}

// Check loads the programs and drops them again. The error says what the kernel or the process lacks.
func Check() error {
	o, err := load(Config{EtherType: frame.EtherType})
	if err == nil {
		o.close()
	}
	return err
}

var errForbidden = errors.New("this process may not load eBPF programs; run it as the machine's own root, or give it CAP_BPF")

func explainLoad(err error) error {
	// The verifier's refusals are EACCES, and so count as fs.ErrPermission too.
	refused, _ := errors.AsType[*ebpf.VerifierError](err)
	switch verified := refused != nil && len(refused.Log) > 0; {
	case !verified && errors.Is(err, fs.ErrPermission):
		return errForbidden
	case verified && !hasPerfmon():
		return errors.New("this kernel takes the eBPF programs only from a process that has CAP_PERFMON too; give it that")
	}
	return fmt.Errorf("the kernel does not take the eBPF programs, which need Linux 5.11 with CONFIG_BPF_SYSCALL: %w", err)
}

// hasPerfmon reports whether the verifier spares this process its rules for the unprivileged, which on
// Linux 6.1 forbid a compiler's usual reuse of the stack.
func hasPerfmon() bool {
	var sets [2]unix.CapUserData
	_ = unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) // a failure shows none
	return sets[0].Effective&(1<<unix.CAP_SYS_ADMIN) != 0 || sets[1].Effective&(1<<(unix.CAP_PERFMON-32)) != 0
}

// set writes a variable through shared memory. That fails only where no variable can be used, which
// Open has ruled out by reading one.
func set(variable *ebpf.Variable, value uint32) { _ = variable.Set(value) }

func (o *objects) close() {
	for _, program := range []*ebpf.Program{o.FromLink, o.ToLink, o.FromTAP, o.Segmented, o.Coalesced, o.ReadClock} {
		program.Close()
	}
	for _, table := range []*ebpf.Map{o.Neighbors, o.Routes, o.Alternates, o.Flows, o.HopTraffic, o.NodeTraffic, o.Reports, o.Counters} {
		table.Close()
	}
}
