C     Runge-Kutta steps on a ring, through two levels of calls.
      SUBROUTINE MODEL(N,X,F)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION X(N),U(N)
CFN,F
      DO 10 I=1,N
   10 U(I)=X(I)
      F=0.D0
      DO 30 IT=1,100
        CALL RK4(N,U,0.005D0)
        DO 20 I=1,N,2
   20   F=F+(U(I)-0.01D0*IT)**2
   30 CONTINUE
CFNEND
      END
      SUBROUTINE RK4(N,U,H)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION U(N),W(N),A(N),B(N),C(N),D(N)
      CALL SLOPE(N,U,A)
      DO 10 I=1,N
   10 W(I)=U(I)+0.5D0*H*A(I)
      CALL SLOPE(N,W,B)
      DO 20 I=1,N
   20 W(I)=U(I)+0.5D0*H*B(I)
      CALL SLOPE(N,W,C)
      DO 30 I=1,N
   30 W(I)=U(I)+H*C(I)
      CALL SLOPE(N,W,D)
      DO 40 I=1,N
   40 U(I)=U(I)+H*(A(I)+2.D0*(B(I)+C(I))+D(I))/6.D0
      END
      SUBROUTINE SLOPE(N,U,S)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION U(N),S(N)
      S(1)=(U(2)-U(N-1))*U(N)-U(1)+8.D0
      S(2)=(U(3)-U(N))*U(1)-U(2)+8.D0
      DO 10 I=3,N-1
   10 S(I)=(U(I+1)-U(I-2))*U(I-1)-U(I)+8.D0
      S(N)=(U(1)-U(N-2))*U(N-1)-U(N)+8.D0
      END
