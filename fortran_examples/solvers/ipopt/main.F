C     Solves one Colville problem. The build defines PROBLEM as the name
C     of its data routine.
      PROGRAM MAIN
      IMPLICIT NONE
      INTEGER NMAX, N, M, MEQ, STATUS
      PARAMETER (NMAX=20)
      DOUBLE PRECISION X(NMAX), XL(NMAX), XU(NMAX), XS(NMAX)
      DOUBLE PRECISION GL(NMAX), GU(NMAX), F, F0, FS, REACH
      CALL PROBLEM(N, M, MEQ, XL, XU, X, XS, F0, FS, REACH)
      GL = 0D0
      GU = 1D20
      GU(1:MEQ) = 0D0
      CALL SOLVE(N, X, XL, XU, M, GL, GU, F, STATUS)
      PRINT '(A,ES20.11)', 'found    ', F, 'published', FS
      IF (STATUS .NE. 0) ERROR STOP 'Ipopt did not converge'
      IF (.NOT. ABS(F - FS) .LE. 1D-6*MAX(1D0, ABS(FS)))
     &  ERROR STOP 'this is not the published optimum'
      END
