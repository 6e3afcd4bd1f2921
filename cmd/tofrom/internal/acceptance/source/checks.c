// Regions whose results go wrong if a fence covers less than the whole device. No thread waits for another, except to
// enter a critical section or to take a lock, whose holder is running.
//
// Variables that belong together lie 64 words apart, so that each is in a cache line of its own.

typedef struct { int word; } omp_lock_t;
void omp_init_lock(omp_lock_t *);
void omp_set_lock(omp_lock_t *);
void omp_unset_lock(omp_lock_t *);

// The ledger holds a count, a sum, and a hash that depends on the order of the entries, which the log records.
static void enter(unsigned *ledger, unsigned *log, unsigned room, unsigned entry)
{
	log[ledger[0] % room] = entry;
	ledger[0] += 1;
	ledger[64] += entry;
	ledger[128] = ledger[128] * 31 + entry;
}

void critical(int teams, int threads, int n, unsigned *ledgers, unsigned *logs)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(tofrom: ledgers[0:192], logs[0:n])
	for (int i = 0; i < n; i++) {
#pragma omp critical
		enter(ledgers, logs, n, i);
	}
}

void make_locks(omp_lock_t *locks)
{
#pragma omp target map(tofrom: locks[0:4])
	for (int i = 0; i < 4; i++)
		omp_init_lock(&locks[i]);
}

// Each of four locks guards a ledger and a quarter of the logs.
void lock(int teams, int threads, int n, omp_lock_t *locks, unsigned *ledgers, unsigned *logs)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(tofrom: locks[0:4], ledgers[0:768], logs[0:n])
	for (int i = 0; i < n; i++) {
		int which = i % 4;
		omp_set_lock(&locks[which]);
		enter(ledgers + 192 * which, logs + n / 4 * which, n / 4, i / 4);
		omp_unset_lock(&locks[which]);
	}
}

void atomics(int teams, int threads, int n, unsigned *x, unsigned *words, unsigned *tickets)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n]) map(tofrom: words[0:4]) map(from: tickets[0:n])
	for (int i = 0; i < n; i++) {
#pragma omp atomic capture
		tickets[i] = words[0]++;
#pragma omp atomic
		words[1] += x[i];
#pragma omp atomic
		words[2] ^= x[i];
#pragma omp atomic compare
		if (words[3] < x[i]) { words[3] = x[i]; }
	}
}

void atomic_float(int teams, int threads, int n, unsigned *x, float *sums)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n]) map(tofrom: sums[0:8])
	for (int i = 0; i < n; i++) {
#pragma omp atomic
		sums[i % 8] += x[i] % 16;
	}
}

void atomic_double(int teams, int threads, int n, unsigned *x, double *sums)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n]) map(tofrom: sums[0:8])
	for (int i = 0; i < n; i++) {
#pragma omp atomic
		sums[i % 8] += x[i];
	}
}

void atomic_long(int teams, int threads, int n, unsigned *x, unsigned long *sums)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n]) map(tofrom: sums[0:8])
	for (int i = 0; i < n; i++) {
#pragma omp atomic
		sums[i % 8] += x[i];
	}
}

// Each iteration writes a message and raises its flag, and then looks once at the flags of four others. A raised flag
// promises the message. The odd words of the boxes stay zero: reading one first brings the cache line of the message
// into this team's cache without a race, where a weak fence leaves it stale.
void messages(int teams, int threads, int n, unsigned *x, unsigned *boxes, int *flags, unsigned *received, int twice, int fourfold)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n], boxes[0:twice], flags[0:n]) map(from: received[0:fourfold])
	for (int i = 0; i < n; i++) {
		unsigned zero = 0;
		for (int k = 0; k < 4; k++)
			zero |= boxes[2 * ((i + n / 2 + k * (n / 7)) % n) + 1];
		boxes[2 * i] = x[i] + zero;
#pragma omp atomic write seq_cst
		flags[i] = 1;
		for (int k = 0; k < 4; k++) {
			int sender = (i + n / 2 + k * (n / 7)) % n, raised;
#pragma omp atomic read seq_cst
			raised = flags[sender];
			received[4 * i + k] = raised ? boxes[2 * sender] + 1 : 0;
		}
	}
}

// Eight iterations that lie far apart each publish a part and count themselves. The last one adds the parts up.
void last_arrival(int teams, int threads, int n, unsigned *x, unsigned *boxes, int *counts, unsigned *sums, int twice, int groups)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n], boxes[0:twice], counts[0:groups]) map(tofrom: sums[0:groups])
	for (int i = 0; i < n; i++) {
		int group = i % groups, earlier;
		unsigned sum = 0;
		for (int member = group; member < n; member += groups)
			sum |= boxes[2 * member + 1];
		boxes[2 * i] = x[i] + sum;
#pragma omp atomic capture seq_cst
		earlier = counts[group]++;
		if (earlier == 7) {
			for (int member = group; member < n; member += groups)
				sum += boxes[2 * member];
			sums[group] = sum;
		}
	}
}

void reduction(int teams, int threads, int n, unsigned *x, unsigned sum, unsigned most, float small)
{
#pragma omp target teams distribute parallel for num_teams(teams) thread_limit(threads) map(to: x[0:n]) reduction(+: sum, small) reduction(max: most)
	for (int i = 0; i < n; i++) {
		sum += x[i];
		small += x[i] % 4;
		most = x[i] > most ? x[i] : most;
	}
}

// The runtime chooses the teams here, and each has a reduction of its own inside.
void nested_reduction(int rows, int n, unsigned *x, unsigned sum)
{
#pragma omp target teams distribute map(to: x[0:n]) reduction(+: sum)
	for (int row = 0; row < rows; row++) {
		unsigned part = 0;
#pragma omp parallel for reduction(+: part)
		for (int i = row; i < n; i += rows)
			part += x[i];
		sum += part * (row + 1);
	}
}

// These two count the threads of a few small teams. Some drivers have miscompiled the first.
void count_by_reduction(int teams, int count)
{
#pragma omp target teams num_teams(teams) thread_limit(4) reduction(+: count)
#pragma omp parallel reduction(+: count)
	count++;
}

void count_atomically(int teams, int count)
{
#pragma omp target teams num_teams(teams) thread_limit(4) map(tofrom: count)
#pragma omp parallel
#pragma omp atomic
	count++;
}

void array_reduction(int n, unsigned *x, unsigned *bins)
{
#pragma omp target teams distribute parallel for map(to: x[0:n]) reduction(+: bins[0:256])
	for (int i = 0; i < n; i++)
		bins[x[i] % 256] += x[i];
}
