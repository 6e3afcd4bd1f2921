package lower

// This file generates the loops of a GPU, in which neighbouring threads take neighbouring iterations.

import (
	"slices"

	"github.com/tofrom-dev/tofrom/omp/internal/ir"
)

// A tile is the part of the two innermost loops that neighbouring threads run together. Its sides are powers of two.
const (
	tileColumnBits = 5
	tileRowBits    = 2
	// minTiles is how many tiles must lie along each side, so that few threads are idle in those at the edges.
	minTiles = 8
)

// runEvery runs the iterations from, from+step and so on.
func (n *nest) runEvery(from, to, step *ir.Expr) code {
	if len(n.levels) == 1 || n.kernel.CPU {
		return code{n.count("iteration", from, to, step, func(i *ir.Expr) code { return n.run(i, nil) })}
	}
	return n.countInDigits(n.counts(), from, to, step, func(i *ir.Expr, places []*ir.Expr) code {
		return slices.Concat(n.noteEnd(i, nil), n.setPlaces(places), n.iteration(i))
	})
}

// runAcrossLeague deals out the iterations to all the threads of all the teams.
//
// If a nest of several loops has another loop in its body, each team takes two-dimensional tiles instead of a piece of
// one row. The team's threads then reuse the same rows and the same columns, as in a matrix product, and find them in
// their compute unit's cache. Tiling changes the order of the iterations, so a simd loop that runs in lockstep is not
// tiled.
func (n *nest) runAcrossLeague(thread, threads *ir.Expr) (out code) {
	worker, workers := ir.Add(ir.Mul(long(n.teamNumber()), threads), thread), ir.Mul(long(n.teamCount()), threads)
	inLockstep := ir.AnyStmt(n.body, func(s *ir.Stmt) bool { return s.Construct != nil && s.Construct.Name == "barrier" })
	if len(n.levels) == 1 || n.ranEnd != nil || n.linear != nil || n.form.has(countsThreads) || inLockstep || !ir.AnyStmt(n.body, isLoop) {
		return n.runEvery(worker, n.total, workers)
	}
	n.kernel.Tiled = true
	counts, row, column := n.counts(), len(n.levels)-2, len(n.levels)-1
	atLeast := func(count *ir.Expr, bits int64) *ir.Expr { return ir.Binary(count, ">=", ir.Number(minTiles<<bits)) }
	wholeTiles := ir.Unary("!", ir.Binary(threads, "%", ir.Number(1<<(tileRowBits+tileColumnBits))))
	// Without tiles, the same code runs with a tile of one iteration.
	tiled := n.declare(&out, "tiled", ir.Int, ir.Binary(wholeTiles, "&", ir.Binary(atLeast(counts[row], tileRowBits), "&", atLeast(counts[column], tileColumnBits))))
	bits := map[int]*ir.Expr{row: ir.Mul(tiled, ir.Number(tileRowBits)), column: ir.Mul(tiled, ir.Number(tileColumnBits))}
	mask := func(level int) *ir.Expr { return ir.Sub(ir.Binary(one(), "<<", bits[level]), one()) }
	within := map[int]*ir.Expr{row: ir.Binary(ir.Binary(thread, ">>", bits[column]), "&", mask(row)), column: ir.Binary(thread, "&", mask(column))}

	tiles, total := slices.Clone(counts), one()
	for level := range tiles {
		if bits[level] != nil {
			tiles[level] = n.hold(&out, n.levels[level].name+"_tiles", ir.Binary(ir.Add(counts[level], mask(level)), ">>", bits[level]))
		}
		total = ir.Mul(total, tiles[level])
	}
	total = n.hold(&out, "tiles", total)
	inTiles := func(e *ir.Expr) *ir.Expr { return ir.Binary(e, ">>", ir.Add(bits[row], bits[column])) }
	// A division for each tile costs little compared with the loop in the body. countInDigits would avoid it, but would
	// occupy registers that the body needs to keep many loads in flight.
	return append(out, n.count("tile", inTiles(worker), total, inTiles(workers), func(number *ir.Expr) (out code) {
		places := make([]*ir.Expr, len(tiles))
		for level := column; level > 0; level-- {
			number, places[level] = n.split(&out, n.levels[level].name, number, tiles[level])
		}
		places[0] = number
		for _, level := range []int{row, column} {
			places[level] = n.hold(&out, n.levels[level].name+"_place", ir.Add(ir.Binary(places[level], "<<", bits[level]), within[level]))
		}
		inside := ir.Binary(ir.Binary(places[row], "<", counts[row]), "&&", ir.Binary(places[column], "<", counts[column]))
		return append(out, ir.When(inside, append(n.setPlaces(places), n.expanded...)...))
	}))
}

func (n *nest) counts() (counts []*ir.Expr) {
	for _, l := range n.levels {
		counts = append(counts, l.count)
	}
	return counts
}

// setPlaces sets the variable of each loop in the nest. places holds the index of the iteration within each loop.
func (n *nest) setPlaces(places []*ir.Expr) (out code) {
	for i, l := range n.levels {
		out.add(ir.Set(l.counter, l.valueAt(places[i])))
	}
	return out
}

// countInDigits is like count, but also gives body the iteration's index within each loop of the nest. Those indices
// are the digits of the iteration's number in the mixed radix given by counts. To avoid a division in each iteration,
// only from and step are split into digits, and the loop then adds digit by digit with carries:
//
//	j += j_jump, carry = j >= columns, j -= carry ? columns : 0, i += i_jump + carry
func (n *nest) countInDigits(counts []*ir.Expr, from, to, step *ir.Expr, body func(i *ir.Expr, places []*ir.Expr) code) (out code) {
	i := n.declare(&out, "iteration", ir.Long, from)
	var start, ifAgain code
	places, jumps := make([]*ir.Expr, len(counts)), make([]*ir.Expr, len(counts))
	for level, l := range n.levels {
		places[level], jumps[level] = n.temporary(&start, l.name+"_place", ir.Long, nil), n.temporary(&start, l.name+"_jump", ir.Long, zero())
	}
	setDigits := func(out *code, digits []*ir.Expr, number *ir.Expr) {
		for level := len(counts) - 1; level > 0; level-- {
			var digit *ir.Expr
			number, digit = n.split(out, n.levels[level].name, number, counts[level])
			out.add(ir.Set(digits[level], digit))
		}
		out.add(ir.Set(digits[0], number))
	}
	setDigits(&start, places, i)
	setDigits(&ifAgain, jumps, step)
	start.add(ir.When(ir.Binary(ir.Add(i, step), "<", to), ifAgain...))

	carry, carried, advance := n.temporary(&start, "carry", ir.Int, nil), zero(), ir.Update(i, "+=", step)
	for level := len(counts) - 1; level >= 0; level-- {
		advance = ir.Sequence(advance, ir.Update(places[level], "+=", ir.Add(jumps[level], carried)))
		if carried = carry; level > 0 {
			advance = ir.Sequence(advance, ir.Assign(carry, ir.Binary(places[level], ">=", counts[level])),
				ir.Update(places[level], "-=", ir.Conditional(ir.Long, carry, counts[level], zero())))
		}
	}
	start.add(ir.Loop(ir.Binary(i, "<", to), advance, body(i, places)...))
	return code{ir.Group(append(out, ir.When(ir.Binary(i, "<", to), start...))...)} // the test rules out a division by 0
}
