C     The area of a surface, summed over the cells of a grid.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N)
CFN,F
      K=NINT(SQRT(DBLE(N)))
      F=0.D0
      DO 20 J=1,K-1
      DO 10 I=1,K-1
        L=I+K*(J-1)
        F=F+SQRT(1.D0+(X(L+1)-X(L))**2+(X(L+K)-X(L))**2)
   10 CONTINUE
   20 CONTINUE
CFNEND
      END
