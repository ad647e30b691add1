// Package limit fits the largest tables to the machine.
package limit

// A Scale is how many times their limits are halved.
type Scale uint8

// Smallest is the highest Scale.
const Smallest = 4

// Of returns what a limit becomes.
func (s Scale) Of(limit int) int { return limit >> s }
