// Package build tells the router build, which the tag "small" selects, from the full one.
package build

import "fmt"

// Lacks returns the error for one who asks the router build for something that it leaves out.
func Lacks(what string) error {
	return fmt.Errorf("this is the router build, which has no %s; use the full build, from the Debian package or from go build without -tags small", what)
}
