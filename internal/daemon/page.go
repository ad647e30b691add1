//go:build !small

package daemon

import "github.com/l2mesh/l2mesh/internal/tools/web"

var servePage = web.Serve
