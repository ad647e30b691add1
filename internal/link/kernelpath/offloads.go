package kernelpath

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/l2mesh/l2mesh/internal/host/kernel"
)

// featureBlocks is room for more features than any kernel has. Each block holds 32.
const featureBlocks = 8

// setOffloads turns off all that an interface would do for the kernel, except for taking frames in
// pieces, which saves a copy. Coalesce turns generic receive offload on.
func setOffloads(name string, coalesce bool) error {
	if err := changeOffloads(name, coalesce); err != nil {
		return fmt.Errorf("set the offloads of %s: %w", name, err)
	}
	return nil
}

func changeOffloads(name string, coalesce bool) error {
	// These are the structures of linux/ethtool.h.
	type value struct{ command, on uint32 }
	present := struct {
		command, size uint32
		blocks        [featureBlocks]struct{ available, _, _, _ uint32 }
	}{command: unix.ETHTOOL_GFEATURES, size: featureBlocks}
	wanted := struct {
		command, size uint32
		blocks        [featureBlocks]struct{ valid, _ uint32 }
	}{command: unix.ETHTOOL_SFEATURES}

	if err := kernel.Ethtool(name, &present); err != nil {
		return err
	}
	wanted.size = min(present.size, featureBlocks)
	for i, block := range present.blocks {
		wanted.blocks[i].valid = block.available
	}
	if err := kernel.Ethtool(name, &wanted); err != nil {
		return err
	}
	if err := kernel.Ethtool(name, &value{unix.ETHTOOL_SSG, 1}); err != nil || !coalesce {
		return err
	}
	return kernel.Ethtool(name, &value{unix.ETHTOOL_SGRO, 1})
}
