#define _GNU_SOURCE /* for the affinity of threads */
#include "pool.h"

#include <stdatomic.h>

#include "album.h"
#include "threads.h"

#define MIN_PARALLEL_WORK 4e5 /* a sleeping thread takes some 100 microseconds to join in */
#define SPIN_SECONDS 1e-4     /* so it first watches that long for the next job of a series */

static atomic_uint jobs_posted, jobs_finished; /* hints, for threads that do not hold the lock */

/* Everything else is guarded by `lock`. */
static mutex lock = MUTEX_INIT;
static condition job_posted = CONDITION_INIT, job_finished = CONDITION_INIT;
static int thread_limit = 1; /* the caller's thread counts as one */
static int (*outside_limit)(void);
static int outside_at_first, outside_baseline; /* an outside limit counts only below the baseline */
static int workers;          /* these two change only in the thread whose job is active */
static double last_finished;
static struct job {
    album_task task;
    void *context;
    ptrdiff_t count, claimed, finished;
    int seats; /* how many more workers may join */
    bool active;
} job;

static int threads_allowed(void)
{
    int outside = outside_limit ? outside_limit() : outside_baseline;
    return 0 < outside && outside < outside_baseline ? album_min(outside, thread_limit) : thread_limit;
}

/* Let go of the lock until the count changes, or for a short while. */
static void watch(atomic_uint *count)
{
    unsigned seen = *count;
    release(&lock);
    for (double start = seconds(); *count == seen && seconds() - start < SPIN_SECONDS;)
        give_way();
    acquire(&lock);
}

static void run_unclaimed_tasks(void)
{
    while (job.claimed < job.count) {
        ptrdiff_t index = job.claimed++;
        release(&lock);
        job.task(job.context, index); /* the job cannot change until this task is counted */
        acquire(&lock);
        if (++job.finished == job.count) {
            jobs_finished++;
            wake_all(&job_finished);
        }
    }
}

static void serve(void)
{
    acquire(&lock);
    for (;;) {
        while (job.seats == 0 || job.claimed == job.count)
            wait_for(&job_posted, &lock);
        job.seats--;
        run_unclaimed_tasks();
        watch(&jobs_posted);
    }
}

/* Only the forking thread lives on in a child, which starts its own workers when it needs them. */
static void reset_after_fork(void)
{
    lock = (mutex)MUTEX_INIT;
    job_posted = (condition)CONDITION_INIT;
    job_finished = (condition)CONDITION_INIT;
    workers = 0;
    job = (struct job){0};
}

static bool run_on_pool(album_task task, void *context, ptrdiff_t count)
{
    acquire(&lock);
    int seats = job.active ? 0 : (int)album_min(threads_allowed(), count) - 1;
    if (seats > 0) {
        /* If the system refuses a thread, the job runs on those that there are. */
        while (workers < seats && start_worker(workers))
            workers++;
        job = (struct job){task, context, count, .seats = seats, .active = true};
        jobs_posted++;
        release(&lock);
        if (seconds() - last_finished > SPIN_SECONDS)
            wake_on_other_cores(&job_posted, workers);
        else
            wake_all(&job_posted);
        acquire(&lock);
        run_unclaimed_tasks();
        if (job.finished < job.count)
            watch(&jobs_finished);
        while (job.finished < job.count)
            wait_for(&job_finished, &lock);
        job.active = false;
        last_finished = seconds();
    }
    release(&lock);
    return seats > 0;
}

void album_parallel_for(album_task task, void *context, ptrdiff_t count, double work)
{
    if (count > 1 && work >= MIN_PARALLEL_WORK && run_on_pool(task, context, count))
        return;
    for (ptrdiff_t index = 0; index < count; index++)
        task(context, index);
}

void album_set_threads(int count)
{
    watch_forks();
    acquire(&lock);
    thread_limit = count > 1 ? count : 1;
    int outside = outside_limit ? outside_limit() : 0;
    outside_baseline = outside > outside_at_first ? outside : outside_at_first;
    release(&lock);
}

void album_follow_threads(int (*limit)(void))
{
    acquire(&lock);
    outside_limit = limit;
    outside_at_first = limit();
    outside_baseline = thread_limit;
    release(&lock);
}

double album_seconds(void) { return seconds(); }

int album_threads(void)
{
    acquire(&lock);
    int count = threads_allowed();
    release(&lock);
    return count;
}
