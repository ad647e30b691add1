//go:build linux

package plugindir

import (
	"fmt"
	"os/user"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// asUser runs work on a thread that has the account's rights to files instead of root's. The kernel
// then checks every path, so no symbolic link can lead where the user could not write.
func asUser(account *user.User, work func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that no other goroutine gets this thread
		if err := become(account); err != nil {
			result <- fmt.Errorf("cannot act as %s: %w; run this without sudo", account.Username, err)
			return
		}
		result <- work()
	}()
	return <-result
}

// become changes the calling thread only.
func become(account *user.User) error {
	if err := unix.Setgroups(nil); err != nil {
		return err
	}
	if err := setID(unix.SetfsgidRetGid, account.Gid); err != nil {
		return err
	}
	return setID(unix.SetfsuidRetUid, account.Uid)
}

// setID calls set twice, because the kernel reports no failure, only the ID that it had before.
func setID(set func(int) (int, error), text string) error {
	id, err := strconv.Atoi(text)
	if err != nil {
		return err
	}
	if _, err := set(id); err != nil {
		return err
	}
	if now, err := set(id); err != nil || now != id {
		return unix.EPERM
	}
	return nil
}
