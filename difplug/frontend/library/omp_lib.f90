! OpenMP's routines as one thread sees them: the model is followed in the order of its statements.
integer function omp_get_thread_num()
  omp_get_thread_num = 0
end
integer function omp_get_num_threads()
  omp_get_num_threads = 1
end
integer function omp_get_max_threads()
  omp_get_max_threads = 1
end
integer function omp_get_num_procs()
  omp_get_num_procs = 1
end
logical function omp_in_parallel()
  omp_in_parallel = .false.
end
double precision function omp_get_wtime()
  omp_get_wtime = 0
end
subroutine omp_set_num_threads(threads)
end
subroutine omp_set_dynamic(is_dynamic)
end
subroutine omp_set_schedule(kind, chunk)
end
subroutine omp_init_lock(lock)
end
subroutine omp_set_lock(lock)
end
subroutine omp_unset_lock(lock)
end
subroutine omp_destroy_lock(lock)
end
