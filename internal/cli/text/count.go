package text

import "fmt"

// Count writes a number in at most four characters, such as 999, 1.2k or 35M.
func Count(n uint64) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	value, prefixes := float64(n)/1000, "kMGTPE"
	for value >= 999.5 {
		value, prefixes = value/1000, prefixes[1:]
	}
	if value < 9.95 {
		return fmt.Sprintf("%.1f%c", value, prefixes[0])
	}
	return fmt.Sprintf("%.0f%c", value, prefixes[0])
}
