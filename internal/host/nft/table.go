// Package nft keeps an nftables table of the daemon's own as it should be.
//
// Everything acts on the network namespace of the calling thread.
package nft

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/binaryutil"
	"github.com/google/nftables/expr"
	"github.com/google/nftables/userdata"
	"golang.org/x/sys/unix"
)

// A Rule has a comment, which can also record what a later run must undo.
type Rule struct {
	Comment string
	Steps   Steps
}

// RuleOf joins the parts of a rule.
func RuleOf(comment string, parts ...Steps) Rule { return Rule{comment, slices.Concat(parts...)} }

// A Chain with no hook is one that rules go to.
type Chain struct {
	Name     string
	Kind     nftables.ChainType
	Hook     *nftables.ChainHook
	Priority *nftables.ChainPriority
	Rules    []Rule
}

// Filter returns a chain that filters at a hook.
func Filter(name string, hook *nftables.ChainHook, priority nftables.ChainPriority, rules ...Rule) Chain {
	return Chain{name, nftables.ChainTypeFilter, hook, &priority, rules}
}

// NAT returns one that translates addresses.
func NAT(name string, hook *nftables.ChainHook, priority nftables.ChainPriority, rules ...Rule) Chain {
	return Chain{name, nftables.ChainTypeNAT, hook, &priority, rules}
}

// A Set has values for Field.In.
type Set struct {
	Name string
	Type nftables.SetDatatype
	// Order tells the nft command how to show the keys. It may be nil for addresses.
	Order binaryutil.ByteOrder
	Keys  [][]byte
}

// A Table is our part of nftables in one family. Use it from one goroutine.
type Table struct {
	table     *nftables.Table
	protected bool
	owner     *nftables.Conn // nil unless the table belongs to us
	// exists and intact are as of the last Read, and the rest is as of the last Write.
	exists, intact bool
	chains         []Chain
	sets           []Set
}

// NewTable returns the table of a TAP's daemon. Nothing changes before Write or Remove.
func NewTable(family nftables.TableFamily, tap string) *Table {
	return &Table{table: &nftables.Table{Family: family, Name: "l2mesh-" + tap}}
}

// Read looks at the chains with the given ones' names, and returns the comments of their rules. If someone has flushed
// those, it adds the comments that were written.
//
// It asks for our table and chains by name. A dump of all chains skips or repeats some when another
// table changes meanwhile, and package nftables does not report that.
func (t *Table) Read(chains []Chain) (comments []string, err error) {
	conn := &nftables.Conn{}
	_, err = conn.ListTableOfFamily(t.table.Name, t.table.Family)
	if err != nil && !errors.Is(err, unix.ENOENT) {
		return nil, fmt.Errorf("read nftables: %w", err)
	}
	t.exists = err == nil
	for _, c := range chains {
		rules, err := t.rulesOf(c.Name)
		if err != nil {
			return nil, err
		}
		for _, rule := range rules {
			comment, _ := userdata.GetString(rule.UserData, userdata.TypeComment)
			comments = append(comments, comment)
		}
	}
	var written []string
	for _, c := range t.chains {
		for _, r := range c.Rules {
			written = append(written, r.Comment)
		}
	}
	if t.intact = len(comments) == len(written); !t.intact {
		comments = append(comments, written...)
	}
	return comments, nil
}

// Intact reports whether the last Read found as many rules as were written, and some.
func (t *Table) Intact() bool { return t.intact && t.chains != nil }

// rulesOf returns none for a chain that is missing.
func (t *Table) rulesOf(chain string) ([]*nftables.Rule, error) {
	rules, err := new(nftables.Conn).GetRules(t.table, &nftables.Chain{Name: chain})
	if err != nil {
		return nil, fmt.Errorf("read the nftables table %s: %w", t.table.Name, err)
	}
	return rules, nil
}

// Write replaces the table in one step, unless the last Read found it intact and nothing differs.
func (t *Table) Write(chains []Chain, sets ...Set) error {
	if t.intact && reflect.DeepEqual(chains, t.chains) && reflect.DeepEqual(sets, t.sets) {
		return nil
	}
	if t.protected && t.owner == nil {
		t.owner = t.own()
	}
	conn := t.owner
	if conn != nil {
		conn.FlushTable(t.table)
	} else {
		conn = &nftables.Conn{}
		conn.DelTable(conn.AddTable(t.table))
		conn.AddTable(t.table)
	}
	if err := errors.Join(t.fill(conn, chains, sets), conn.Flush()); err != nil {
		t.disown() // its socket may hold further errors
		return fmt.Errorf("write the nftables table %s: %w", t.table.Name, err)
	}
	t.chains, t.sets = chains, sets
	return nil
}

func (t *Table) fill(conn *nftables.Conn, chains []Chain, sets []Set) (err error) {
	for _, s := range sets {
		var elements []nftables.SetElement
		for _, key := range s.Keys {
			elements = append(elements, nftables.SetElement{Key: key})
		}
		set := &nftables.Set{Table: t.table, Name: s.Name, KeyType: s.Type, KeyByteOrder: s.Order}
		err = errors.Join(err, conn.AddSet(set, nil))
		if conn.FlushSet(set); len(elements) > 0 {
			err = errors.Join(err, conn.SetAddElements(set, elements))
		}
	}
	for _, c := range chains {
		conn.AddChain(&nftables.Chain{Table: t.table, Name: c.Name, Type: c.Kind, Hooknum: c.Hook, Priority: c.Priority})
	}
	for _, c := range chains {
		for _, r := range c.Rules {
			comment := userdata.AppendString(nil, userdata.TypeComment, r.Comment)
			conn.AddRule(&nftables.Rule{Table: t.table, Chain: &nftables.Chain{Name: c.Name}, Exprs: r.Steps, UserData: comment})
		}
	}
	return err
}

// Packets returns the sum of a chain's counters.
func (t *Table) Packets(chain string) (sum uint64, _ error) {
	rules, err := t.rulesOf(chain)
	for _, rule := range rules {
		for _, step := range rule.Exprs {
			if counter, ok := step.(*expr.Counter); ok {
				sum += counter.Packets
			}
		}
	}
	return sum, err
}

// Remove deletes the table, if the last Read found it.
func (t *Table) Remove() error {
	if t.exists {
		conn := cmp.Or(t.owner, &nftables.Conn{})
		conn.DelTable(t.table)
		if err := conn.Flush(); err != nil && !errors.Is(err, unix.ENOENT) {
			return fmt.Errorf("delete the nftables table %s: %w", t.table.Name, err)
		}
	}
	t.disown()
	*t = Table{table: t.table, protected: t.protected}
	return nil
}

// IsUnsupported reports whether an error says that the kernel lacks nftables or policy routing.
func IsUnsupported(err error) bool {
	return errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EAFNOSUPPORT) || errors.Is(err, unix.EINVAL)
}
