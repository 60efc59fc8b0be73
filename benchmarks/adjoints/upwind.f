C     A time loop made of a GO TO, with a branch in each cell.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N),U(N),Q(0:N)
CFN,F
      DO 10 I=1,N
   10 U(I)=X(I)-1.D0
      T=0.D0
   15 Q(0)=0.D0
      Q(N)=0.D0
      DO 20 I=1,N-1
        IF (U(I)+U(I+1).GT.0.D0) THEN
          Q(I)=0.5D0*U(I)**2
        ELSE
          Q(I)=0.5D0*U(I+1)**2
        END IF
   20 CONTINUE
      DO 30 I=1,N
   30 U(I)=U(I)-0.2D0*(Q(I)-Q(I-1))
      T=T+0.2D0
      IF (T.LT.19.9D0) GO TO 15
      F=0.D0
      DO 40 I=1,N
   40 F=F+U(I)**2
CFNEND
      END
