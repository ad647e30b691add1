package scenario

import "github.com/l2mesh/l2mesh/internal/sim/topology"

// Files keeps what scenarios have read, so that many runs read a file once, be it a pipe. The zero
// value is empty. Scenarios may load at the same time if their files have all been read before.
type Files struct {
	maps    cache[topology.Topology]
	scripts cache[string]
}

type cache[T any] map[string]T

func (c *cache[T]) get(key string, read func() (T, error)) (T, error) {
	if value, ok := (*c)[key]; ok {
		return value, nil
	}
	value, err := read()
	if err == nil {
		if *c == nil {
			*c = cache[T]{}
		}
		(*c)[key] = value
	}
	return value, err
}
