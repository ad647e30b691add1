//go:build !linux

package plugindir

import (
	"errors"
	"os/user"
)

// asUser refuses, since only Linux can give one thread another user's rights.
func asUser(*user.User, func() error) error {
	return errors.New("the plugin goes to your own folder; run this without sudo")
}
