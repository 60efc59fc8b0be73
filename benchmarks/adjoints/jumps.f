C     A sum written with jumps alone.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N)
CFN,F
      F=0.D0
      I=1
   10 P=X(I)*X(I+1)-1.D0
      IF (P) 20,30,30
   20 F=F+P*P*(1.D0+X(I))
      GO TO 40
   30 F=F+P*P/(1.D0+P)
   40 I=I+1
      IF (I.LT.N) GO TO 10
      F=SQRT(F)
CFNEND
      END
