package text

import "strings"

// Nearest returns the choice of which word is most likely a misspelling, if there is one.
func Nearest(word string, choices []string) (nearest string, ok bool) {
	typed := []rune(strings.ToLower(word))
	least := 1 + min(3, (len(typed)+2)/3)
	for _, choice := range choices {
		if d := edits(typed, []rune(strings.ToLower(choice))); d < min(least, len(typed)) {
			nearest, ok, least = choice, true, d
		}
	}
	return nearest, ok
}

// edits returns the Levenshtein distance.
func edits(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0]++
		for j := range b {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal, row[j+1] = row[j+1], min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
