package wait

import "testing"

func waiters(ready *Ready, names string) map[rune]*Waiter {
	all := map[rune]*Waiter{}
	for _, name := range names {
		all[name] = &Waiter{}
		all[name].Init(name, ready)
	}
	return all
}

func drain(pop func() *Waiter) (names string) {
	for w := pop(); w != nil; w = pop() {
		names += string(w.Task.(rune))
	}
	return names
}

func TestAWaiterIsInOneQueueAndKeepsItsPlace(t *testing.T) {
	var q, other Queue
	w := waiters(&Ready{}, "abcde")
	for _, name := range "abcdea" {
		q.Join(w[name])
	}
	other.Join(w['c'])
	w['e'].Leave()
	w['e'].Leave()
	if q.Len() != 3 || q.First() != w['a'] {
		t.Errorf("%d are left, and %v is first", q.Len(), q.First().Task)
	}
	if got := drain(q.Pop) + " " + drain(other.Pop); got != "abd c" {
		t.Errorf("the queues hold %q", got)
	}
}

func TestWakingTwiceStepsOnce(t *testing.T) {
	var ready Ready
	var q Queue
	w := waiters(&ready, "ab")
	q.Join(w['a'])
	for _, name := range "bab" {
		w[name].Wake()
	}
	if got := drain(ready.Pop); got != "ba" || q.First() != w['a'] {
		t.Errorf("%q were ready, and the queue has %d", got, q.Len())
	}
	if w['b'].Retry(); drain(ready.Pop) != "b" {
		t.Error("a Waiter that had been stepped could not be woken again")
	}
}
