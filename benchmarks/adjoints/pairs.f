C     A sum over pairs.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N)
CFN,F
      F=0.D0
      DO 20 I=1,N/3
        DO 10 J=1,I-1
          R=(X(3*I)-X(3*J)+I-J)**2+(X(3*I-1)-X(3*J-1))**2
     &     +(X(3*I-2)-X(3*J-2))**2
          S=1.D0/R**3
          F=F+S*(S-2.D0)
   10   CONTINUE
   20 CONTINUE
CFNEND
      END
