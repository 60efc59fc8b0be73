C     4D-Var: the first state of a run is recovered from observations
C     of half its sites, by L-BFGS-B.
      PROGRAM MAIN
      IMPLICIT NONE
      INTEGER N, NTIME, M
      PARAMETER (N=40, NTIME=10, M=20)
      DOUBLE PRECISION TRUTH(N), U(N), OBS(N/2,NTIME), F, G(N)
      DOUBLE PRECISION BOUND(N), DSAVE(29)
      DOUBLE PRECISION WORK(2*M*N + 5*N + 11*M*M + 8*M)
      INTEGER I, IT, CALLS, KINDS(N), IWORK(3*N), ISAVE(44)
      LOGICAL LSAVE(4)
      CHARACTER*60 TASK, CSAVE

C     A state on the attractor, and what is seen of its future.
      TRUTH = 8D0
      TRUTH(1) = 8.01D0
      DO I = 1, 1000
        CALL STEP(N, TRUTH)
      END DO
      U = TRUTH
      DO IT = 1, NTIME
        DO I = 1, 5
          CALL STEP(N, U)
        END DO
        OBS(:,IT) = U(2:N:2)
      END DO

      U = TRUTH + (/ (SIN(7D0*I*I), I = 1, N) /)
      PRINT '(A,ES10.2)', 'first error', MAXVAL(ABS(U - TRUTH))
      BOUND = 0D0
      KINDS = 0
      CALLS = 0
      TASK = 'START'
   10 CALL SETULB(N, M, U, BOUND, BOUND, KINDS, F, G, 0D0, 1D-9, WORK,
     &  IWORK, TASK, -1, CSAVE, LSAVE, ISAVE, DSAVE)
      IF (TASK(1:2) .EQ. 'FG') THEN
        CALL EVAL(N, U, NTIME, OBS, F, G)
        CALLS = CALLS + 1
      END IF
      IF (TASK(1:2) .EQ. 'FG' .OR. TASK(1:5) .EQ. 'NEW_X') GO TO 10
      PRINT '(A,ES10.2)', 'final error', MAXVAL(ABS(U - TRUTH))
      PRINT '(A,I10)', 'gradients  ', CALLS
      IF (TASK(1:4) .NE. 'CONV') ERROR STOP 'L-BFGS-B did not converge'
      END
