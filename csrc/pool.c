#include "pool.h"

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>

#include "album.h"

#define MIN_PARALLEL_WORK 4e5 /* a sleeping thread takes some 100 microseconds to join in */

/* Everything here is guarded by `lock`. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t job_posted = PTHREAD_COND_INITIALIZER;
static pthread_cond_t job_finished = PTHREAD_COND_INITIALIZER;
static int thread_limit = 1; /* the caller's thread counts as one */
static int workers;
static struct job {
    album_task task;
    void *context;
    ptrdiff_t count, claimed, finished;
    int seats; /* how many more workers may join */
    bool active;
} job;

static void run_unclaimed_tasks(void)
{
    while (job.claimed < job.count) {
        ptrdiff_t index = job.claimed++;
        pthread_mutex_unlock(&lock);
        job.task(job.context, index); /* the job cannot change until this task is counted */
        pthread_mutex_lock(&lock);
        if (++job.finished == job.count)
            pthread_cond_signal(&job_finished);
    }
}

static void *serve(void *unused)
{
    pthread_mutex_lock(&lock);
    for (;;) {
        while (job.seats == 0 || job.claimed == job.count)
            pthread_cond_wait(&job_posted, &lock);
        job.seats--;
        run_unclaimed_tasks();
    }
    return unused;
}

/* Only the forking thread lives on in a child, which starts its own workers when it needs them. */
static void reset_after_fork(void)
{
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&job_posted, NULL);
    pthread_cond_init(&job_finished, NULL);
    workers = 0;
    job = (struct job){0};
}

static void watch_forks(void) { pthread_atfork(NULL, NULL, reset_after_fork); }

/* If the system refuses a thread, the job runs on those that there are. */
static void start_workers(int wanted)
{
    sigset_t all, callers;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &callers); /* inherited: signals stay with the application */
    for (pthread_t thread; workers < wanted; workers++) {
        if (pthread_create(&thread, NULL, serve, NULL) != 0)
            break;
        pthread_detach(thread);
    }
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
}

static bool run_on_pool(album_task task, void *context, ptrdiff_t count)
{
    pthread_mutex_lock(&lock);
    bool available = thread_limit > 1 && !job.active;
    if (available) {
        int seats = (int)album_min(thread_limit, count) - 1;
        if (workers < seats)
            start_workers(seats);
        job = (struct job){task, context, count, .seats = seats, .active = true};
        pthread_cond_broadcast(&job_posted);
        run_unclaimed_tasks();
        while (job.finished < job.count)
            pthread_cond_wait(&job_finished, &lock);
        job.active = false;
    }
    pthread_mutex_unlock(&lock);
    return available;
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
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    pthread_mutex_lock(&lock);
    thread_limit = count > 1 ? count : 1;
    pthread_mutex_unlock(&lock);
}

int album_threads(void)
{
    pthread_mutex_lock(&lock);
    int count = thread_limit;
    pthread_mutex_unlock(&lock);
    return count;
}
