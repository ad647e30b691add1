package udp

import (
	"os"
	"testing"

	"github.com/l2mesh/l2mesh/internal/test/labtest"
)

func TestMain(m *testing.M) { os.Exit(labtest.Run(m)) }
