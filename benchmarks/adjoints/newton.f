C     An iteration inside a sum.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N)
CFN,F
      F=0.D0
      DO 30 I=1,N-1
        Z=1.D0
        DO 10 K=1,50
          D=(Z**3+X(I)*Z-X(I+1)-1.D0)/(3.D0*Z*Z+X(I))
          Z=Z-D
          IF (ABS(D).LT.1.D-13) GO TO 20
   10   CONTINUE
   20   F=F+Z*Z
   30 CONTINUE
CFNEND
      END
