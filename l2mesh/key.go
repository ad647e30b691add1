package l2mesh

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/l2mesh/internal/seal"
)

var errTooManyKeys = fmt.Errorf("a node accepts at most %d keys; remove those no longer in use", seal.KeyLimit)

// A Key is the secret that the members of a sealed mesh share.
type Key [32]byte

// Format keeps the key out of logs and messages, whatever the verb.
func (Key) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "(key)") }

func secrets(keys []Key) []seal.Key {
	all := make([]seal.Key, len(keys))
	for i, key := range keys {
		all[i] = key
	}
	return all
}

// SetKeys replaces the keys of a sealed node. To change a mesh's key without losing a frame, first
// have all nodes accept the new one, then have all send with it, and then remove the old.
func (n *Node) SetKeys(_ time.Duration, keys []Key) error {
	switch {
	case n.sealer == nil || len(keys) == 0:
		return errors.New("a running node cannot change between open and sealed; restart it")
	case len(keys) > seal.KeyLimit:
		return errTooManyKeys
	}
	n.sealer.SetKeys(secrets(keys))
	n.own.Touch()
	return nil
}

// Fingerprints returns those of the keys that a node accepts, if its profile is known. It sends with the first. The list is
// empty for a node that is open, or too old to tell.
func (n *Node) Fingerprints(node frame.MAC) (keys []frame.Fingerprint, known bool) {
	if node == n.config.MAC && n.sealer != nil { // its profile may follow a moment later
		return n.sealer.Fingerprints(), true
	}
	profile := n.profiles.Items(node)
	return profile.Brief().Keys, profile.Len() > 0
}
