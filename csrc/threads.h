/* The few things that the pool needs from the system, on POSIX and on Windows. */
#ifndef ALBUM_THREADS_H
#define ALBUM_THREADS_H

#include <stdbool.h>

static void serve(void);            /* what a worker runs */
static void reset_after_fork(void); /* what a forked child runs */

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>

typedef SRWLOCK mutex;
typedef CONDITION_VARIABLE condition;
#define MUTEX_INIT SRWLOCK_INIT
#define CONDITION_INIT CONDITION_VARIABLE_INIT

static void acquire(mutex *m) { AcquireSRWLockExclusive(m); }
static void release(mutex *m) { ReleaseSRWLockExclusive(m); }
static void wait_for(condition *c, mutex *m) { SleepConditionVariableSRW(c, m, INFINITE, 0); }
static void wake_all(condition *c) { WakeAllConditionVariable(c); }
static void watch_forks(void) { (void)reset_after_fork; }
static void give_way(void) { SwitchToThread(); }

static double seconds(void)
{
    LARGE_INTEGER now, rate;
    QueryPerformanceCounter(&now), QueryPerformanceFrequency(&rate);
    return (double)now.QuadPart / rate.QuadPart;
}

static void worker_main(void *unused) { (void)unused, serve(); }

static bool start_worker(int index)
{
    (void)index;
    return _beginthread(worker_main, 0, NULL) != (uintptr_t)-1;
}

#else
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

typedef pthread_mutex_t mutex;
typedef pthread_cond_t condition;
#define MUTEX_INIT PTHREAD_MUTEX_INITIALIZER
#define CONDITION_INIT PTHREAD_COND_INITIALIZER

static void acquire(mutex *m) { pthread_mutex_lock(m); }
static void release(mutex *m) { pthread_mutex_unlock(m); }
static void wait_for(condition *c, mutex *m) { pthread_cond_wait(c, m); }
static void wake_all(condition *c) { pthread_cond_broadcast(c); }
static void give_way(void) { sched_yield(); }

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static void register_reset(void) { pthread_atfork(NULL, NULL, reset_after_fork); }

static void watch_forks(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_reset);
}

static void *worker_main(void *unused)
{
    serve();
    return unused;
}

enum { KNOWN_WORKERS = 16 };
static pthread_t known_workers[KNOWN_WORKERS];

static bool start_worker(int index)
{
    sigset_t all, callers;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &callers); /* inherited: signals stay with the application */
    bool started = pthread_create(&thread, NULL, worker_main, NULL) == 0;
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    if (started)
        pthread_detach(thread);
    if (started && index < KNOWN_WORKERS)
        known_workers[index] = thread;
    return started;
}
#endif

/* In a virtual machine Linux takes a core that has gone to sleep for a busy one, and wakes a worker
 * on the caller's core, where it stays for milliseconds. So that core is barred while they wake. */
static void wake_on_other_cores(condition *c, int workers)
{
#if defined(__linux__) && !defined(__ANDROID__)
    cpu_set_t allowed[KNOWN_WORKERS];
    bool barred[KNOWN_WORKERS] = {false};
    int here = sched_getcpu();
    for (int k = 0; k < workers && k < KNOWN_WORKERS && 0 <= here && here < CPU_SETSIZE; k++) {
        if (pthread_getaffinity_np(known_workers[k], sizeof *allowed, &allowed[k]))
            break;
        cpu_set_t others = allowed[k];
        CPU_CLR(here, &others); /* if none is left, the next call fails and changes nothing */
        barred[k] = !pthread_setaffinity_np(known_workers[k], sizeof others, &others);
    }
    wake_all(c);
    for (int k = 0; k < KNOWN_WORKERS; k++)
        if (barred[k])
            pthread_setaffinity_np(known_workers[k], sizeof *allowed, &allowed[k]);
#else
    (void)workers;
    wake_all(c);
#endif
}

#endif
