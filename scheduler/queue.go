package scheduler

// Queue is first in, first out. The zero Queue is empty.
type Queue[E any] struct {
	ring       []E // its length is a power of two
	head, size int
}

// Len returns the number of elements.
func (q *Queue[E]) Len() int { return q.size }

// At points to the element that is i places from the front, until the next Push.
func (q *Queue[E]) At(i int) *E { return &q.ring[(q.head+i)&(len(q.ring)-1)] }

// Push adds an element at the back.
func (q *Queue[E]) Push(e E) {
	if q.size == len(q.ring) {
		grown := make([]E, max(4, 2*q.size))
		n := copy(grown, q.ring[q.head:])
		copy(grown[n:], q.ring[:q.head])
		q.ring, q.head = grown, 0
	}
	*q.At(q.size) = e
	q.size++
}

// Pop removes the front of a queue that is not empty.
func (q *Queue[E]) Pop() E {
	var zero E
	front := q.At(0)
	e := *front
	*front = zero
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.size--
	return e
}
