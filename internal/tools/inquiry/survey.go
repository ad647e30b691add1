package inquiry

import (
	"context"
	"errors"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/l2mesh/l2mesh/frame"
)

const (
	// surveysAtOnce keeps the replies from crowding the hops near the asker.
	surveysAtOnce = 32
	surveyTries   = 4
	// firstPatience is the wait for the first try's reply. Each further try waits twice as long.
	firstPatience = 200 * time.Millisecond
	// maxAdjacencies is the most that is believed of one node: the limit of its neighbor table.
	maxAdjacencies = 512
)

// Survey returns the two-way neighbors of each of the nodes that answers before ctx ends.
func (a *Asker) Survey(ctx context.Context, nodes []frame.MAC) map[frame.MAC][]frame.Adjacency {
	var mu sync.Mutex
	heard := map[frame.MAC][]frame.Adjacency{}
	var group errgroup.Group
	group.SetLimit(surveysAtOnce)
	for _, node := range nodes {
		if ctx.Err() != nil {
			break
		}
		group.Go(func() error {
			adjacencies, err := a.neighborsOf(ctx, node)
			if err == nil {
				mu.Lock()
				defer mu.Unlock()
				heard[node] = adjacencies
			}
			return err
		})
	}
	_ = group.Wait() // a node that failed is missing from the result
	return heard
}

func (a *Asker) neighborsOf(ctx context.Context, node frame.MAC) (all []frame.Adjacency, _ error) {
	for {
		page, err := a.surveyPage(ctx, node, uint16(len(all)))
		if err != nil {
			return nil, err
		}
		all = append(all, page.Adjacencies...)
		if len(page.Adjacencies) == 0 || len(all) >= min(int(page.Total), maxAdjacencies) {
			return all, nil
		}
	}
}

func (a *Asker) surveyPage(ctx context.Context, node frame.MAC, offset uint16) (page frame.SurveyReply, err error) {
	for try := range surveyTries {
		page, _, err = ask[frame.SurveyReply](ctx, a, node, firstPatience<<try, func(id frame.RequestID) frame.Record {
			return frame.Survey{ID: id, Offset: offset}
		})
		if !errors.Is(err, ErrSilent) {
			break
		}
	}
	return page, err
}
