package kernelpath

import (
	"errors"

	"github.com/cilium/ebpf"
)

// An Unmarker is what a daemon that forwards everything itself still needs of a Path: the program that
// turns its marks into flow hashes. Use it from one goroutine.
type Unmarker struct{ hooks *hooks }

// OpenUnmarker loads the program. It needs only the EtherType, TAP, Links and Unmarking of the Config.
func OpenUnmarker(config Config) (*Unmarker, error) {
	h := newHooks(config, &objects{})
	if !h.tcx {
		return nil, errors.New("before Linux 6.6 the program would need a queueing discipline, which outlives a crash")
	}
	var only struct {
		ToLink *ebpf.Program `ebpf:"to_link"`
	}
	if err := loadInto(&only, config); err != nil {
		return nil, err
	}
	h.objects.ToLink = only.ToLink
	return &Unmarker{h}, nil
}

// Look attaches it to the links that exist. Call it whenever they may have changed.
func (u *Unmarker) Look() error {
	_, err := u.hooks.look()
	return err
}

// Close takes it away.
func (u *Unmarker) Close() error { return errors.Join(u.hooks.close(), u.hooks.objects.ToLink.Close()) }
