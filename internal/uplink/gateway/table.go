package gateway

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
	"golang.org/x/sys/unix"
)

// A table is our part of nftables.
type table struct {
	*nftables.Table
	// exists is as of the last read, and written is the plan of the last write, which had size rules.
	exists  bool
	written plan
	size    int
}

// read returns the openings that the kernel's table records, and whether it is as we wrote it.
//
// It asks for our table and chains by name. A dump of all chains skips or repeats some when another
// table changes meanwhile, and package nftables does not report that.
func (t *table) read() (saved []opening, intact bool, err error) {
	conn := &nftables.Conn{}
	_, err = conn.ListTableOfFamily(t.Name, t.Family)
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return nil, false, fmt.Errorf("read nftables: %w", err)
	}
	t.exists = err == nil
	size := 0
	for _, c := range (plan{}).chains() {
		rules, err := conn.GetRules(t.Table, &nftables.Chain{Name: c.name}) // a missing chain has none
		if err != nil {
			return nil, false, fmt.Errorf("read the nftables table %s: %w", t.Name, err)
		}
		size += len(rules)
		for _, rule := range rules {
			comment, _ := userdata.GetString(rule.UserData, userdata.TypeComment)
			if o, ok := parseOpening(comment); ok {
				saved = append(saved, o)
			}
		}
	}
	if intact = size == t.size; !intact {
		// Someone has flushed the rules, or they are an earlier run's.
		saved = append(saved, t.written.opened...)
	}
	return saved, intact, nil
}

// write replaces the table in one step, unless it is intact and follows the same plan.
func (t *table) write(p plan, intact bool) error {
	if intact && reflect.DeepEqual(p, t.written) {
		return nil
	}
	conn, size := &nftables.Conn{}, 0
	conn.DelTable(conn.AddTable(t.Table))
	conn.AddTable(t.Table)
	for _, c := range p.chains() {
		chain := conn.AddChain(&nftables.Chain{Table: t.Table, Name: c.name, Type: c.kind, Hooknum: c.hook, Priority: c.priority})
		for _, r := range c.rules {
			conn.AddRule(&nftables.Rule{Table: t.Table, Chain: chain, Exprs: r.steps, UserData: userdata.AppendString(nil, userdata.TypeComment, r.comment)})
			size++
		}
	}
	if err := conn.Flush(); err != nil {
		return fmt.Errorf("write the nftables table %s: %w", t.Name, err)
	}
	t.written, t.size = p, size
	return nil
}

// count returns the sums of the counters.
func (t *table) count() (c counts, _ error) {
	for name, sum := range map[string]*uint64{
		askedChain: &c.asked, passedChain: &c.passed, answeredChain: &c.answered, returningChain: &c.returning, returnedChain: &c.returned,
	} {
		rules, err := new(nftables.Conn).GetRules(t.Table, &nftables.Chain{Name: name})
		if err != nil {
			return c, fmt.Errorf("read the nftables table %s: %w", t.Name, err)
		}
		for _, rule := range rules {
			for _, step := range rule.Exprs {
				if counter, ok := step.(*expr.Counter); ok {
					*sum += counter.Packets
				}
			}
		}
	}
	return c, nil
}

// remove deletes the table, if the last read found it.
func (t *table) remove() error {
	if t.exists {
		conn := &nftables.Conn{}
		conn.DelTable(conn.AddTable(t.Table))
		if err := conn.Flush(); err != nil {
			return fmt.Errorf("delete the nftables table %s: %w", t.Name, err)
		}
	}
	*t = table{Table: t.Table}
	return nil
}

// isUnsupported reports whether an error says that the kernel lacks nftables or policy routing.
func isUnsupported(err error) bool {
	return errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EINVAL)
}
