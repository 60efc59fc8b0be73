C     Finds the strain increment that brings one material point to a
C     given stress, as the Newton loop of a finite-element code does.
      PROGRAM POINT
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION PROPS(11),GOAL(6),OLD(6),STRESS(6),DSTRAN(6),R(6)
      DIMENSION DDSDDE(6,6),STATEV(1),IPIV(6)
      DATA PROPS/2.D5,.3D0,250,200,30,.4D0,.5D0,.6D0,1.4D0,1.5D0,1.7D0/
      DATA GOAL/330,40,-20,60,-30,45/,OLD/150,0,0,20,0,0/,DSTRAN/6*0/
      DO ITER=1,20
        STRESS=OLD
        STATEV=0
        CALL TANGENT(STRESS,STATEV,DSTRAN,PROPS,6,DDSDDE)
        CALL UMAT(STRESS,STATEV,DSTRAN,PROPS,6)
        R=GOAL-STRESS
        PRINT '(A,ES10.2)','residual',NORM2(R)/NORM2(GOAL)
        IF (NORM2(R).LT.1.D-12*NORM2(GOAL)) EXIT
        CALL DGESV(6,1,DDSDDE,6,IPIV,R,6,INFO)
        DSTRAN=DSTRAN+R
      END DO
      PRINT '(A,F9.6)','plastic strain',STATEV
      END
