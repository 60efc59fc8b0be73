C     The gradient of ring.f, written by a language model without a
C     differentiation tool. It keeps the four stages of every step.
      SUBROUTINE DERIVE(N,X,V,G)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (NSTEP=100,H=0.005D0)
      DIMENSION X(N),V(N),G(N),A(N),B(N),C(N),D(N),P(N),Q(-1:N+2),R(N)
      ALLOCATABLE S(:,:,:)
      ALLOCATE(S(-1:N+2,4,NSTEP+1))
      S(1:N,1,1)=X
      DO IT=1,NSTEP
        CALL RATE(N,S(-1,1,IT),A)
        S(1:N,2,IT)=S(1:N,1,IT)+0.5D0*H*A
        CALL RATE(N,S(-1,2,IT),B)
        S(1:N,3,IT)=S(1:N,1,IT)+0.5D0*H*B
        CALL RATE(N,S(-1,3,IT),C)
        S(1:N,4,IT)=S(1:N,1,IT)+H*C
        CALL RATE(N,S(-1,4,IT),D)
        DO I=1,N
          S(I,1,IT+1)=S(I,1,IT)+H*(A(I)+2.D0*(B(I)+C(I))+D(I))/6.D0
        END DO
      END DO
      G=0.D0
      DO IT=NSTEP,1,-1
        G(1:N:2)=G(1:N:2)+2.D0*(S(1:N:2,1,IT+1)-0.01D0*IT)
        Q(1:N)=H/6.D0*G
        CALL PULL(N,S(-1,4,IT),Q,R)
        DO I=1,N
          P(I)=G(I)+R(I)
          Q(I)=H/3.D0*G(I)+H*R(I)
        END DO
        CALL PULL(N,S(-1,3,IT),Q,R)
        DO I=1,N
          P(I)=P(I)+R(I)
          Q(I)=H/3.D0*G(I)+0.5D0*H*R(I)
        END DO
        CALL PULL(N,S(-1,2,IT),Q,R)
        DO I=1,N
          P(I)=P(I)+R(I)
          Q(I)=H/6.D0*G(I)+0.5D0*H*R(I)
        END DO
        CALL PULL(N,S(-1,1,IT),Q,R)
        G=P+R
      END DO
      END

      SUBROUTINE WRAP(N,U)
      DOUBLE PRECISION U(-1:N+2)
      U(-1:0)=U(N-1:N)
      U(N+1:N+2)=U(1:2)
      END

      SUBROUTINE RATE(N,U,S)
      DOUBLE PRECISION U(-1:N+2),S(N)
      CALL WRAP(N,U)
      DO I=1,N
        S(I)=(U(I+1)-U(I-2))*U(I-1)-U(I)+8.D0
      END DO
      END

C     R is Q times the Jacobian of RATE at U.
      SUBROUTINE PULL(N,U,Q,R)
      DOUBLE PRECISION U(-1:N+2),Q(-1:N+2),R(N)
      CALL WRAP(N,Q)
      DO I=1,N
        R(I)=Q(I-1)*U(I-2)+Q(I+1)*(U(I+2)-U(I-1))-Q(I+2)*U(I+1)-Q(I)
      END DO
      END
