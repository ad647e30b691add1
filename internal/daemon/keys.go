package daemon

import (
	"slices"

	"github.com/l2mesh/l2mesh/frame"
	"github.com/l2mesh/l2mesh/internal/cli/keyfile"
	"github.com/l2mesh/l2mesh/internal/tools/control"
	"github.com/l2mesh/l2mesh/l2mesh"
)

func (d *daemon) sealed() bool { return len(d.keys) > 0 }

// readKeys reads the key file, if there is one, for the first time.
func (d *daemon) readKeys() (err error) {
	if d.config.KeyFile != "" {
		err = hideMemory()
	}
	if err == nil {
		d.keys, err = d.config.ReadKeys()
	}
	return err
}

// ReadKeys reads the key file, if there is one. Its error is an Invalid.
func (c Config) ReadKeys() ([]l2mesh.Key, error) {
	if c.KeyFile == "" {
		return nil, nil
	}
	keys, err := keyfile.Read(c.KeyFile, c.Mesh)
	if err != nil {
		return nil, invalid("key-file", "%w", err)
	}
	return keys, nil
}

// logSealing says, once, who can join.
func (d *daemon) logSealing() {
	if d.sealed() {
		d.log.Info("the mesh is sealed", "keys", len(d.keys))
	} else {
		d.log.Warn("the mesh is open: anyone in range can join it and read its traffic; to seal it, see l2mesh keygen --help")
	}
}

// describeKeys adds the node's fingerprints, and the nodes whose key files differ.
func (d *daemon) describeKeys(s *control.Status) {
	if !d.sealed() {
		return
	}
	own, _ := d.node.Fingerprints(d.mac)
	s.Keys = &control.Keys{Fingerprints: own, Others: []control.NodeKeys{}}
	for _, r := range d.node.KnownNodes() {
		if theirs, known := d.node.Fingerprints(r.Destination); known && !slices.Equal(theirs, own) {
			s.Keys.Others = append(s.Keys.Others, control.NodeKeys{Node: r.Destination, Name: r.Name, Fingerprints: append([]frame.Fingerprint{}, theirs...)})
		}
	}
}
