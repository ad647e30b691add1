package kernelpath

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
)

// A table is one of the kernel's, with a copy of what it holds, so that only changes cost a system
// call. An entry that the kernel will not take is left out, which sends its frames to the daemon.
// So the only error is that a wrong entry remains.
type table[K, V comparable] struct {
	kernel *ebpf.Map
	held   map[K]V
}

func newTable[K, V comparable](kernel *ebpf.Map) table[K, V] {
	return table[K, V]{kernel, map[K]V{}}
}

func (t table[K, V]) put(key K, value V) error {
	held, ok := t.held[key]
	if ok && held == value || !ok && len(t.held) >= int(t.kernel.MaxEntries()) {
		return nil
	}
	if t.kernel.Put(key, value) != nil {
		return t.remove(key)
	}
	t.held[key] = value
	return nil
}

func (t table[K, V]) remove(key K) error {
	if _, ok := t.held[key]; !ok {
		return nil
	}
	delete(t.held, key)
	if err := t.kernel.Delete(key); err != nil && !errors.Is(err, ebpf.ErrKeyNotExist) {
		return fmt.Errorf("the kernel's tables can no longer be changed (before Linux 5.19 that needs CAP_BPF): %w", err)
	}
	return nil
}

// replace makes the table hold exactly the wanted entries.
func (t table[K, V]) replace(wanted map[K]V) error {
	for key := range t.held {
		if _, keep := wanted[key]; !keep {
			if err := t.remove(key); err != nil {
				return err
			}
		}
	}
	for key, value := range wanted {
		if err := t.put(key, value); err != nil {
			return err
		}
	}
	return nil
}
