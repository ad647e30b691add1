package kernelpath

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/ringbuf"
	"golang.org/x/sys/unix"
)

// maxReportBatch keeps a flood of reports from holding up the node.
const maxReportBatch = 256

// A mailbox is the ring buffer of reports.
type mailbox struct {
	reader *ringbuf.Reader // it never waits
	record ringbuf.Record
	// bell is the same buffer in the runtime's poller, where waiting costs no thread.
	bell *os.File
}

func openMailbox(ring *ebpf.Map) (*mailbox, error) {
	fd, err := unix.FcntlInt(uintptr(ring.FD()), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	err = unix.SetNonblock(fd, true)
	m := &mailbox{bell: os.NewFile(uintptr(fd), "reports")}
	if err == nil {
		m.reader, err = ringbuf.NewReader(ring)
	}
	if err != nil {
		m.bell.Close()
		return nil, err
	}
	m.reader.SetDeadline(time.Unix(1, 0))
	return m, nil
}

func (m *mailbox) hasMail() bool { return m.reader.AvailableBytes() > 0 }

// take returns the next report. Call it only if there is one.
func (m *mailbox) take() (r report, err error) {
	if err = m.reader.ReadInto(&m.record); errors.Is(err, os.ErrDeadlineExceeded) { // that of an earlier read
		err = m.reader.ReadInto(&m.record)
	}
	if err == nil {
		_, err = binary.Decode(m.record.RawSample, binary.NativeEndian, &r)
	}
	return r, err
}

// setAlarm ends the present or next wait at a time on the node's clock.
func (m *mailbox) setAlarm(now, at time.Duration) error {
	if at == never {
		return m.bell.SetReadDeadline(time.Time{})
	}
	return m.bell.SetReadDeadline(time.Now().Add(at - now))
}

// await waits for mail or the alarm. It fails once the bell is closed.
func (m *mailbox) await() error {
	raw, err := m.bell.SyscallConn()
	if err == nil {
		err = raw.Read(func(uintptr) bool { return m.hasMail() })
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}

// serveReports catches up whenever that cannot wait for a Sync, until the Path is closed or fails.
// With no traffic and no flow it sleeps for good.
func (p *Path) serveReports() {
	for working := true; working; {
		err := p.reports.await()
		p.mu.Lock()
		p.fail(err)
		p.catchUp(p.config.Now())
		working = p.failure == nil
		p.mu.Unlock()
	}
}

// catchUp tells the node of the traffic in the kernel, and reviews the flows if that is due. The
// caller holds the lock.
func (p *Path) catchUp(now time.Duration) {
	for n := 0; n < maxReportBatch && p.failure == nil && p.reports.hasMail(); n++ {
		switch r, err := p.reports.take(); {
		case err != nil:
			p.fail(fmt.Errorf("read the kernel's reports: %w", err))
		case r.Hop.Index == 0:
			p.fail(p.flows.note(now, r.Hop.Addresses, r.Node))
		case r.Frames > 0:
			p.config.Forwarder.Carried(now, r.Node, p.mirror.ways[r.Hop].Link, int(r.Frames), int(r.Bytes), p.config.Sink)
		default:
			if way, known := p.mirror.ways[r.Hop]; known {
				p.config.Forwarder.Use(way, p.config.Sink)
			}
		}
	}
	if now >= p.flows.reviewAt() {
		p.fail(p.flows.review(now))
	}
	p.fail(p.reports.setAlarm(now, p.flows.reviewAt()))
}
