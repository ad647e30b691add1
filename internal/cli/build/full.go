//go:build !small

package build

// Small says that this is the router build.
const Small = false
