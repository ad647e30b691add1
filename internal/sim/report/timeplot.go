package report

// marksInTime is about how many marks a line over time has.
const marksInTime = 5

// timePlots shows each protocol's timeline, as the mean of the seeds. The keys repeat the table.
func (r Results) timePlots() (plots []plot) {
	x := linearAxis(0, r.Scene.Duration.Seconds())
	x.high = r.Scene.Duration.Seconds()
	cells := r.cells()
	for i, m := range measures {
		if m.sample == nil {
			continue
		}
		p := newPlot(m, "time")
		p.XTitle, p.XTicks = "time (s)", x.ticks(plotLeft, plotRight)
		for _, t := range r.Scene.FaultTimes() {
			p.Faults = append(p.Faults, x.place(t.Seconds(), plotLeft, plotRight))
		}
		if m.since != nil {
			p.Shaded = x.place(m.since(r.Scene.Options).Seconds(), plotLeft, plotRight)
		}
		for j, point := range r.Points {
			if m.appliesTo(point) {
				l := m.timeline(point, x)
				l.Label = r.protocols()[j] + " " + cells[i][j].Text
				l.markEvery = max(1, len(l.values)/marksInTime)
				l.skip = l.markEvery * j / len(r.Points)
				p.Lines = append(p.Lines, l)
			}
		}
		if p.draw(m) {
			plots = append(plots, p)
		}
	}
	return plots
}

func (m measure) timeline(p Point, x axis) line {
	l := line{style: styleOf(p.Runs[0].Protocol)}
	for i, sample := range p.Runs[0].Timeline {
		var samples []*float64
		for _, run := range p.Runs {
			samples = append(samples, m.sample(run.Timeline[i]))
		}
		v := value{x: x.place(sample.Time.Seconds(), plotLeft, plotRight)}
		if e := estimateOf(samples); e != nil {
			v.mean, v.known = e.Mean*m.factor, true
		}
		l.values = append(l.values, v)
	}
	return l
}
