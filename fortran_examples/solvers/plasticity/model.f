C     Hill's anisotropic plasticity with Voce hardening, in the style of
C     a finite-element user material. Shear strains are engineering.
C       PROPS:  E, NU, initial yield, its rise, its rate, F,G,H,L,M,N
C       STATEV: the equivalent plastic strain
      SUBROUTINE UMAT(STRESS,STATEV,DSTRAN,PROPS,NTENS)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION STRESS(NTENS),STATEV(1),DSTRAN(NTENS),PROPS(11)
      DIMENSION C(6,6),P(6,6),CP(6,6),A(6,6),TRIAL(6),FLOW(6),RATE(6)
      INTEGER IPIV(6)
      CALL MODULI(PROPS,C,P)
      CP=MATMUL(C,P)
      TRIAL=STRESS+MATMUL(C,DSTRAN)
C     Return mapping: (I + GAMMA C P) STRESS = TRIAL, on the surface.
      GAMMA=0
      DO 20 ITER=1,30
        A=GAMMA*CP
        DO 10 I=1,NTENS
   10     A(I,I)=A(I,I)+1
        STRESS=TRIAL
        CALL DGESV(NTENS,1,A,6,IPIV,STRESS,NTENS,INFO)
        IF (INFO.NE.0) STOP 'singular return mapping'
        FLOW=MATMUL(P,STRESS)
        Q=SQRT(DOT_PRODUCT(STRESS,FLOW))
        DECAY=PROPS(4)*EXP(-PROPS(5)*(STATEV(1)+GAMMA*Q))
        YIELD=PROPS(3)+PROPS(4)-DECAY
        IF (ITER.EQ.1.AND.Q.LE.YIELD) RETURN
        IF (ABS(Q-YIELD).LE.1.D-13*YIELD) GOTO 30
        RATE=-MATMUL(C,FLOW)
        CALL DGETRS('N',NTENS,1,A,6,IPIV,RATE,NTENS,INFO)
        DQ=DOT_PRODUCT(FLOW,RATE)/Q
        GAMMA=GAMMA-(Q-YIELD)/(DQ-PROPS(5)*DECAY*(Q+GAMMA*DQ))
   20 CONTINUE
      STOP 'the return mapping does not converge'
   30 STATEV(1)=STATEV(1)+GAMMA*Q
      END

C     The elastic stiffness C, and Hill's matrix P.
      SUBROUTINE MODULI(PROPS,C,P)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION PROPS(11),C(6,6),P(6,6)
      SHEAR=PROPS(1)/(2*(1+PROPS(2)))
      C=0
      P=0
      C(1:3,1:3)=2*SHEAR*PROPS(2)/(1-2*PROPS(2))
      DO 10 I=1,3
        J=1+MOD(I,3)
        K=1+MOD(J,3)
        C(I,I)=C(I,I)+2*SHEAR
        C(3+I,3+I)=SHEAR
        P(I,I)=PROPS(5+J)+PROPS(5+K)
        P(J,K)=-PROPS(5+I)
        P(K,J)=-PROPS(5+I)
   10   P(3+I,3+I)=2*PROPS(8+I)
      END
